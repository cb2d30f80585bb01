"""The SVD method written straight from its description, with whole matrices and a full SVD."""

import numpy as np
from sklearn.metrics import roc_auc_score


def direct_svd(raster, pks=4, ticut=0.22, jcut=0.06):
    """Each frame's ensemble (0 for none), the core cells (ensemble, cell), and the final level."""
    kept = np.flatnonzero(raster.sum(axis=0) >= pks)
    cells = np.flatnonzero(raster[:, kept].any(axis=1))
    x = raster[np.ix_(cells, kept)].astype(float)
    weighted = x * np.log(len(kept) / x.sum(axis=1, keepdims=True)) / x.sum(axis=0)
    unit = weighted / np.maximum(np.linalg.norm(weighted, axis=0), 1e-300)
    alike = (unit.T @ unit > ticut).astype(float)
    shared, sizes = alike @ alike.T, alike.sum(axis=1)
    union = np.maximum(sizes[:, None] + sizes - shared, 1)
    linked = ((1 - (union - shared) / union > jcut) & (shared > 0)).astype(float)
    _, values, vectors = np.linalg.svd(linked)
    n_examined, level = int(len(cells) / 4 + 0.5), 0.4
    while True:
        counts, claims = [], []
        for value, vector in zip(values[:n_examined], vectors, strict=False):
            above = np.outer(value * vector, vector) > level
            counts.append(np.count_nonzero(above))
            claims.append(above.any(axis=0))
        sizes = np.floor(np.sqrt(counts))
        groups = np.array(claims)[(sizes >= 0.025 * sizes.sum()) & (sizes > 0)]
        if groups.sum(axis=0).max() <= 1:
            break
        level += 0.01
    labels, cores = np.zeros(raster.shape[1], int), np.zeros((len(groups), len(raster)), bool)
    for number, group in enumerate(groups[np.argsort(groups.argmax(axis=1))]):
        labels[kept[group]] = number + 1
        sums = weighted[:, group].sum(axis=1)
        candidates = [sums / sums.max() > step / 100 for step in range(1, 11)]
        areas = [roc_auc_score(group, (core @ x) ** 2 / x.sum(axis=0)) for core in candidates]
        cores[number, cells] = candidates[np.argmax(np.round(areas, 12))]
    return labels, cores, level
