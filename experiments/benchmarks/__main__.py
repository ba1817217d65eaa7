import pkgutil
import subprocess
import sys

from experiments import benchmarks

names = [module.name for module in pkgutil.iter_modules(benchmarks.__path__) if not module.name.startswith("_")]
for name in sys.argv[1:] or [name for name in names if name != "gpu"]:
    print(f"\n== {name}", flush=True)
    subprocess.run([sys.executable, "-m", f"experiments.benchmarks.{name}"], check=True)
