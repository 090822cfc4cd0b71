"""The dispersion with its modes, as the page's script reads it."""

from base64 import b64encode
from typing import Any

import numpy as np

from flapwph.model.uncertain import Uncertain
from flapwph.phonons import paths
from flapwph.phonons.dispersion import Dispersion, coordinate_text, interpolated_dispersion, listed_dispersion
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.phonons.interpolation_error import mode_errors
from flapwph.phonons.labels import Labels

_MOST_POINTS, _MOST_BYTES = 240, 2e6


def _dispersion(model: HarmonicModel, count: int) -> Dispersion:
    phonons = model.phonons
    if model.has_dispersion:
        return interpolated_dispersion(model, *paths.standard_path(phonons.physics, phonons.masses), count)
    return listed_dispersion(phonons)


def _packed(vectors: np.ndarray, masses: np.ndarray) -> str:
    """The moves [mode, 3N, real and imaginary] as bytes. Each mode's largest component is 127."""
    moves = vectors.T / np.repeat(np.sqrt(masses), 3)
    moves = 127 * moves / np.take_along_axis(moves, np.abs(moves).argmax(axis=1)[:, None], axis=1)
    parts = np.stack([moves.real, moves.imag], axis=-1)
    packed = np.rint(parts).astype(np.int8).tobytes()
    return b64encode(packed).decode()


def _errors(
    model: HarmonicModel, q: np.ndarray, frequencies: np.ndarray, vectors: np.ndarray, direction: np.ndarray | None
) -> list[float] | None:
    errors = mode_errors(model, q[None], frequencies[None], vectors[None], direction)
    found = Uncertain.of(frequencies[None], errors)[0]
    return [float(f"{error:.2g}") for error in found.error] if found.is_stated else None


def branches(model: HarmonicModel) -> dict[str, Any]:
    """Points on one `line` are joined. Each holds its modes, whose phases are those of lattice vectors."""
    phonons = model.phonons
    count = int(min(_MOST_POINTS, _MOST_BYTES / (2 * (3 * len(phonons.masses)) ** 2)))
    dispersion, labels = _dispersion(model, count), Labels(phonons.physics, phonons.masses)
    sampled = sum(len(segment.qpoints) for segment in dispersion.segments)
    every = max(1, round(sampled / count + 0.2))
    points, line = [], 0
    for segment, ends, curve in zip(dispersion.segments, dispersion.ends, dispersion.curves, strict=True):
        last = len(segment.qpoints) - 1
        stored = model.reaches(segment.qpoints)
        for i in sorted({*range(0, last, every), last}):
            q, joined = segment.qpoints[i], np.isfinite(curve[i]).all()
            line += i == 0 or not joined
            if stored[i]:
                (frequencies,), (vectors,) = model.modes(q[None], segment.direction if joined else None)
                group, names = labels.at(q, vectors)
                point = {"x": round(segment.distances[i], 6), "q": q.round(9).tolist(), "line": line, "group": group}
                point["name"] = {last: ends[1], 0: ends[0]}.get(i, "")
                point["text"] = ", ".join(map(coordinate_text, q.round(12) + 0.0))
                point |= {"frequencies": frequencies.round(3).tolist(), "labels": names}
                if model.phonons.evidence.changes:
                    point["errors"] = _errors(model, q, frequencies, vectors, segment.direction if joined else None)
                points.append(point | {"moves": _packed(vectors, phonons.masses)})
            line += not joined
    is_computed = np.isfinite(dispersion.dots).all(axis=1)
    return {"points": points, "dots": dispersion.dots[is_computed].round(4).tolist()}
