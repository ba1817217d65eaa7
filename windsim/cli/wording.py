"""How errors and notices name an option on the command line."""

from collections.abc import Sequence

from windsim.scenario.options import Keyword


def _flag_among(keywords: Sequence[Keyword], name: str, value: object) -> str | None:
    option = next((keyword.option for keyword in keywords if keyword.name == name and keyword.option.flags), None)
    if option is None:
        return None
    if value is False:
        return option.flags[0].rpartition("/")[2]
    return option.flag if value is None or value is True else f"{option.flag} {value}"


def as_flag(own: Sequence[Keyword], name: str, value: object) -> str:
    """Commands share their code, so a message may name a flag that is not among the running one's ``own``."""
    if found := _flag_among(own, name, value):
        return found
    from windsim.cli.commands import COMMANDS, FITS

    for title, command in (COMMANDS | {f"fit {kind}": each for kind, each in FITS.items()}).items():
        if found := _flag_among(command.flagged(title), name, value):
            return f"{found} (a flag of `windsim {title}`)"
    return f"`{name}` (a keyword in Python)"
