"""``windsim init`` in Python."""

from importlib.resources import files

from windsim.errors import InputError, suggest


def scenario_template(command: str = "simulate") -> str:
    """A commented scenario in TOML for ``command``, which runs as it is."""
    templates = {
        file.name.removesuffix(".toml"): file for file in files("windsim.scenario").joinpath("templates").iterdir()
    }
    if command not in templates:
        raise InputError(f"there is no scenario for {command!r}; {suggest(command, sorted(templates))}")
    return templates[command].read_text(encoding="utf-8")
