import importlib

for name in ("solving", "scaling", "refusals", "accuracy", "gets", "fitting", "coverage"):
    print(f"\n== {name} ==", flush=True)
    try:
        importlib.import_module(f"benchmarks.{name}").main()
    except FileNotFoundError as error:
        print(f"skipped: {error}")
