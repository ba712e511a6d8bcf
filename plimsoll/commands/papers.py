"""The command that sets the papers' figures beside ours: replicate."""

import typer

app = typer.Typer()
