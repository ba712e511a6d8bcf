"""Read the stored input files into tables."""

import pandas as pd

from plimsoll.data_contracts import catalog
from plimsoll.data_contracts.periods import to_label
from plimsoll.tasks.stage import Context, Outputs, Stage


def ingest(context: Context) -> Outputs:
    tables = {}
    for name, source in context.setting("inputs"):
        if source is None:
            continue
        spec = catalog.inputs()[name]
        parts = []
        for origin, file in context.files(name):
            rows = pd.read_csv(file).rename(columns=source.rename)
            rows = rows.rename(columns={"observation_date": "period", "Date": "period"})
            if "period" in rows:
                labels = rows["period"].astype(str).str.replace(" ", "")
                if labels.str.len().max() == 10:
                    labels = pd.PeriodIndex(labels, freq="Q").map(to_label)
                rows["period"] = labels
            rows = rows.assign(source_file=origin, source_row=rows.index + 2)
            if "obligors" in rows:
                rows["rate"] = rows["defaults"] / rows["obligors"]
            if spec.wide and spec.wide[1] not in rows:
                kept = [column for column in rows if column in spec.ingested.column_names]
                values = rows.drop(columns=kept).select_dtypes("number").columns
                rows = rows.melt(kept, values, *spec.wide).dropna()
            if getattr(source, "unit", None) == "percent":
                rows["rate"] /= 100
            parts.append(rows[[column for column in rows if column in spec.ingested.column_names]])
        tables[spec.ingested] = pd.concat(parts, ignore_index=True)
    return tables


STAGE = Stage(
    "ingest",
    "Read the input files",
    ingest,
    writes=tuple(table.ingested for table in catalog.inputs().values()),
    settings=("inputs",),
    code=("plimsoll.data_contracts",),
    reads_files=True,
)
