"""The commands that compute: run, rerun and serve."""

import typer

app = typer.Typer()


@app.command()
def run(study: str, warehouse: str | None = None, direct: bool = False) -> None:
    """Run a study."""
    import plimsoll

    print(plimsoll.run(study, warehouse, direct=direct).folder)
