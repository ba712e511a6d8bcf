"""Taking a study through its stages."""

import getpass
import os
import platform
from pathlib import Path

from plimsoll.data_contracts import catalog
from plimsoll.data_contracts.fetching import fetch
from plimsoll.data_contracts.study import load_study
from plimsoll.flows import keys
from plimsoll.tasks.pipeline import plan
from plimsoll.tasks.stage import Context
from plimsoll.warehouse import parquet
from plimsoll.warehouse.files import digest_of
from plimsoll.warehouse.manifest import STUDY, Manifest, StageRecord
from plimsoll.warehouse.runs import Run
from plimsoll.warehouse.store import Warehouse
from plimsoll.warehouse.writer import RunWriter, now


def run_direct(path: Path, warehouse: Warehouse, as_of: str | None) -> Run:
    import pandas as pd

    study = load_study(path)
    study = study.model_copy(update={"as_of": as_of or study.as_of})
    stages = plan(study)
    manifest = Manifest(
        "", study.name, study.as_of, getpass.getuser(), platform.node(), now(), keys.versions(),
        study.model_dump(mode="json"), {}, [StageRecord(stage.name) for stage in stages],
    )  # fmt: skip
    with RunWriter.start(warehouse, manifest) as writer:
        folder = writer.run.folder
        (folder / STUDY).write_bytes(path.read_bytes())
        for table, source in study.sources.items():
            manifest.sources[table] = [
                {"origin": it.origin, "file": os.path.relpath(it.file, folder)}
                for it in fetch(table, source, path.parent, folder / "inputs" / table, study.as_of)
            ]
        writer.record_inputs()
        writer.publish()
        for stage, record in zip(stages, manifest.stages, strict=True):
            record.basis = keys.basis(stage, study, manifest)
            record.key = digest_of(record.basis)
            with writer.staging(stage.name) as staging:
                context = Context(stage, study, writer.run, staging)
                outputs = dict(stage.run(context))
                outputs[catalog.warnings_table(stage.name)] = pd.DataFrame(
                    {"message": context.warnings}
                )
                for spec, rows in outputs.items():
                    file = staging.parent / f"{spec.name}.parquet"
                    parquet.write(file, parquet.to_arrow(spec, rows))
                writer.commit(record, staging, "computed")
        writer.end("finished")
        return writer.run
