"""Real tables with a response, picked by a fixed rule that looks at no smoother.

They come from the same packages as `real_data`. Run this file to pick them afresh.
"""

import pickle
from typing import NamedTuple

import numpy as np
import pandas as pd
from real_data import CACHE, LABEL, fingerprint, half, measurements, seed, tables
from timing import Floats

ROWS = range(200, 5001)
COLUMNS = range(3, 9)
LEVELS = range(2, 31)
FEWEST_CURVES = 2
EXPLAINED = (0.15, 0.97)  # By straight lines, on ranks. Less is noise, and more is a formula.


class Table(NamedTuple):
    X: pd.DataFrame
    y: Floats
    half: str


def categories(table: pd.DataFrame) -> dict[str, pd.Series]:
    text = table.select_dtypes(["object", "str", "category", "bool"])
    return {
        name: column.astype(object).where(column.isna(), column.astype(str))
        for name, column in text.items()
        if column.nunique() in LEVELS and not LABEL.search(name)
    }


def explained(X: pd.DataFrame, y: pd.Series) -> float:
    design = pd.get_dummies(X.apply(lambda it: it.rank() if it.dtype == float else it), dtype=float)
    design, ranks = np.column_stack([np.ones(len(y)), design]), y.rank().to_numpy()
    return 1 - np.var(ranks - design @ np.linalg.lstsq(design, ranks)[0]) / np.var(ranks)


def is_sound(X: pd.DataFrame, y: pd.Series) -> bool:
    """Whether y depends on the columns, and none of them only repeats another."""
    numbers = X.select_dtypes("number")
    if len(y) not in ROWS or numbers.shape[1] < FEWEST_CURVES or X.shape[1] not in COLUMNS:
        return False
    if min(y.nunique(), *numbers.nunique()) < 15 or X.nunique().min() < 2:
        return False
    alike = np.abs(numbers.corr("spearman").to_numpy() - np.eye(numbers.shape[1])).max()
    return alike < 0.99 and EXPLAINED[0] < explained(X, y) < EXPLAINED[1]


def problem(name: str, table: pd.DataFrame) -> tuple[str, pd.DataFrame, Floats] | None:
    random, numbers = np.random.default_rng(seed(name)), measurements(table)
    columns = pd.DataFrame(numbers | categories(table.reset_index(drop=True)))
    columns = columns.replace([np.inf, -np.inf], np.nan)
    for response in random.permutation(list(numbers))[:5]:
        others = random.permutation([it for it in columns if it != response])
        rows = columns[[response, *others[: random.integers(COLUMNS[0], COLUMNS.stop)]]].dropna()
        rows = rows.sample(min(len(rows), ROWS[-1]), random_state=0).reset_index(drop=True)
        if is_sound(X := rows.drop(columns=response), y := rows[response]):
            return f"{name}: {response}", X, y.to_numpy()
    return None


def pick() -> dict[str, Table]:
    picked, seen = {}, set()
    for name, table in tables():
        if len(table) >= ROWS[0] and (found := problem(name, table)):
            label, X, y = found
            marks = {fingerprint(it) for it in [y, *X.select_dtypes("number").to_numpy().T]}
            if not marks & seen:
                picked[label] = Table(X, y, half(name))
                seen |= marks
    return picked


def load(afresh: bool = False) -> dict[str, Table]:
    if afresh or not (CACHE / "tables.pkl").exists():
        CACHE.mkdir(exist_ok=True)
        (CACHE / "tables.pkl").write_bytes(pickle.dumps({k: tuple(v) for k, v in pick().items()}))
    return {k: Table(*v) for k, v in pickle.loads((CACHE / "tables.pkl").read_bytes()).items()}


if __name__ == "__main__":
    print(f"tables: {len(load(afresh=True))}")
