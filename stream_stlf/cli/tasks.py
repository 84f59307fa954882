"""How `--help` lists the commands: by task, and with an example for each that is in common use."""

TASKS = {
    "Try it, or study a file": ("demo", "convert", "backtest", "outlook", "select-lags"),
    "Set up and run the daemon": ("check-config", "import", "run"),
    "Connect readings and weather": ("try-mapping", "sparkplug-metrics", "replay", "weather"),
    "Get data out, and back in": ("export", "backup", "restore"),
    "Look after series": ("rebuild", "rename", "retire", "adopt", "clear-quarantine"),
}

# The arguments after the command's name. They are short, to fit the list in a terminal of 80 columns.
EXAMPLES = {
    "demo": "--speed 2",
    "convert": "load.csv --timezone Europe/Rome",
    "backtest": "load.csv --report report.html",
    "outlook": "load.csv --steps 52 --out year.csv",
    "check-config": "--config stlf.toml",
    "import": "load.csv --config stlf.toml",
    "run": "--config stlf.toml",
    "try-mapping": "-t scada/north -f msg.json",
    "replay": "load.csv --config stlf.toml",
    "weather": "--config stlf.toml --from 2025-01-01",
    "export": "--what forecasts --series north",
    "backup": "monday.backup --config stlf.toml",
    "restore": "monday.backup --config stlf.toml",
    "rebuild": "north --config stlf.toml",
    "rename": "north hill --config stlf.toml",
    "retire": "north --config stlf.toml",
}
