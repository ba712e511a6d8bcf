"""Seeds for streams of random numbers."""


def stream_seed(seed: int, *names: object) -> tuple[int, ...]:
    """A seed of its own for whatever `names` stand for, so that no order matters."""
    return (seed, *"/".join(map(str, names)).encode())
