import importlib

# Refusals come first: a process that this one starts is charged with this one's memory.
PARTS = "refusals solving nonlinear scaling accuracy gets fitting degradation posteriors coverage"
PARTS += " mixed_effects identifiability workbench"

for name in PARTS.split():
    print(f"\n== {name} ==", flush=True)
    try:
        importlib.import_module(f"benchmarks.{name}").main()
    except FileNotFoundError as error:
        print(f"skipped: {error}")
