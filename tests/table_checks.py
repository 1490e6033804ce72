"""Read a table as the command does, but without a fit."""

import io

import numpy as np

from ncgfast.tables.model import build_model
from ncgfast.tables.request import Request
from ncgfast.tables.sources import read_text


def read(data, predictors=None, response="y", **flags):
    """The model, and the notes."""
    notes, stream = [], io.BytesIO(data.encode() if isinstance(data, str) else data)
    text, request = read_text(stream, Request(response, predictors, **flags), notes.append)
    return build_model(text, request, notes.append), "\n".join(notes)


def values(model):
    """The rows, with the response first."""
    return np.column_stack([model.data.y, model.data.X]).tolist()
