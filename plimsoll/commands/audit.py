"""The commands that audit stored runs: verify, sql and export."""

import typer

app = typer.Typer()
