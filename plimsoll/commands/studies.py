"""The commands that prepare a study: init and check."""

import typer

app = typer.Typer()
