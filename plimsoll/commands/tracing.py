"""The commands that account for results: explain and diff."""

import typer

app = typer.Typer()
