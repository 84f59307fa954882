from stream_stlf.cli.folder import DataDir
from stream_stlf.cli.options import FileOptions, Files, PlaceOptions
from stream_stlf.cli.stderr import tell


def command(files: Files, place: PlaceOptions, file_options: FileOptions, data_dir: DataDir = None) -> None:
    """Store files' readings and learn from them. It works beside a running daemon, which then does the learning."""
    from stream_stlf.cli.inputs import load_place, read_series
    from stream_stlf.cli.progress import show_progress
    from stream_stlf.service.maintenance.access import Direct, open_folder
    from stream_stlf.service.maintenance.importing import PlanImport, import_series, meaning_of
    from stream_stlf.service.maintenance.learning import learn

    config = load_place(place, data_dir=data_dir)
    series = read_series(files, file_options, config)
    with open_folder(config, create=True) as folder:
        with folder.changing():
            plan = folder.ask(PlanImport({one.name: meaning_of(config.for_series(one.name)) for one in series}))
            owned = [one for one in series if one.name in plan.owned]
            for name in sorted(plan.sums):
                tell(f"warning: {name!r} is a sum, and is made from its members' readings alone: its own are left out")
            if others := len(series) - len(owned) - len(plan.sums):
                tell(f"{others:,} series belong to other shards, and are left out")
            with show_progress("storing", sum(len(one.times) for one in owned), "rows") as advance:
                results = {one.name: import_series(folder, config, one, advance) for one in owned}

        for name, result in results.items():
            print(f"{name}: {result.changed:,} readings stored, {result.known:,} were there already")
            if result.early:
                tell(f"warning: {result.early:,} readings of {name} are over 2 hours ahead, and went to the quarantine")
            if result.stays_retired:
                tell(f"warning: {name} stays retired, since none of its readings is new")
        to_learn = [name for name, result in results.items() if result.to_learn]
        if unplaced := plan.without_timezone.intersection(to_learn):
            tell(f"warning: no timezone is set for {len(unplaced):,} series: UTC is used")
        if to_learn and isinstance(folder, Direct):
            found = map(folder.store.series.find, [*to_learn, *config.sums_with(to_learn)])
            records = [record for record in found if record and record.last_reading is not None]
            with show_progress("learning", len(records), "series") as advance:
                learn(folder.store, config, records, advance)
        elif to_learn:
            tell(f"the daemon will learn {len(to_learn):,} series in the background")
