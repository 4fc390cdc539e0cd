"""Damaging certificates at random, and judging what the checker then says."""

import warnings

import numpy as np
from numpy.polynomial import polynomial
from scipy.spatial import ConvexHull, QhullError
from support import by_envelope

import maeig_fenicsx as maeig
from maeig_fenicsx._checker import domain_forms, term_prefixes

# Numbers that are likely to upset a check.
FLOATS = [0.0, -1.0, 1e-320, 1e-160, 1e160, 1.7e308, np.inf, np.nan]
INTEGERS = [-2, -1, 0, 1, 30, 2**31 - 1]
# The integers of level sets stand for real numbers, and are far larger than any index.
LEAST_FIXED_POINT = 2**40


def certificate(folder, domain, nodes=40, q=None):
    """The envelope on a lattice of about so many nodes, and the result of that solve."""
    rough = maeig.solve(domain, method="monotone", h=1e9)
    h = (rough.volume / nodes) ** (1 / rough.dimension)
    options = {"method": "monotone", "h": h, "bounds": True, "out": folder, "overwrite": True}
    problem = by_envelope(q or rough.dimension, rough.dimension)
    result = maeig.solve(domain, **problem, **options)
    return dict(np.load(folder / "certificate.npz")), result


def damaged_array(array, random):
    """A copy with one random fault: in an entry, in all entries, in its rows, or in its form."""
    if (
        array.dtype.kind == "i"
        and np.abs(array).max() > LEAST_FIXED_POINT
        and random.random() < 0.7
    ):
        harmed = damaged_array(array / 2.0**56, random)
        return (harmed * 2.0**56).astype(np.int64) if harmed.dtype == float else harmed
    array = array.copy()
    place = tuple(random.integers(array.shape))
    is_float = array.dtype.kind == "f"
    size = 10 ** random.uniform(-12, 0.5)
    match random.integers(8):
        case 0:
            array[place] = random.choice(FLOATS if is_float else INTEGERS)
        case 1:
            array[place] = array[tuple(random.integers(array.shape))]
        case 2:
            array[place] += size * random.normal() if is_float else random.choice([-1, 1])
        case 3 if is_float:
            array = array * (1 + size * random.normal(size=array.shape))
        case 4 if is_float:
            array = array * random.choice([*FLOATS, 1 + size, 1 - size])
        case 5 if array.ndim:
            array = np.delete(array, place[0], axis=0)
        case 6 if array.ndim:
            array = random.permutation(np.concatenate([array, array[: random.integers(2)]]))
        case _:
            other_forms = [array.T, array.ravel(), array.astype("f4"), array.astype(str)]
            array = other_forms[random.integers(4)]
    return array


def damage(arrays, path, random):
    """Write the certificate with one or two arrays harmed, or else with a few bytes."""
    arrays = dict(arrays)
    in_bytes = random.random() < 0.1
    harmed_count = 0 if in_bytes else random.integers(1, 3)
    with np.errstate(all="ignore"):
        for name in random.choice(sorted(arrays), harmed_count, replace=False):
            arrays[name] = damaged_array(arrays[name], random)
    np.savez(path, **arrays)
    if in_bytes:
        data = np.fromfile(path, np.uint8)
        data[random.integers(len(data), size=3)] = random.integers(256, size=3)
        kept_length = random.choice([len(data), random.integers(len(data))])
        data[:kept_length].tofile(path)
    return arrays


def subject_of(arrays):
    """What `solve` calls the domain that a certificate is about."""
    prefixes = term_prefixes(arrays)
    if not prefixes and "image" not in arrays:
        return shape_of(arrays)
    terms = []
    for prefix in prefixes or [""]:
        own = {
            name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)
        }
        shape = shape_of(own)
        if isinstance(shape, np.ndarray):
            shape = ConvexHull(shape)
        terms.append(own.get("map", np.eye(2))[:, :2] @ maeig.Body.of(shape))
    return arrays.get("image", np.eye(2))[:, :2] @ sum(terms)


def shape_of(arrays):
    """The same for one shape. Patches must be in the plane."""
    if "corners" in arrays:
        return arrays["corners"]
    if "patches" in arrays:
        along = np.linspace(1, 0, arrays["patches"].shape[1])
        curves = [polynomial.polyfit(along, nodes, len(along) - 1) for nodes in arrays["patches"]]
        return np.vstack([polynomial.polyval(np.linspace(0, 1, 40), c).T for c in curves])
    if "oval" in arrays:
        *axes, p = arrays["oval"]
        return np.diag(axes) @ maeig.Body.of(f"superellipse:{p}")
    if "balls" in arrays:
        centres = arrays["balls"][:, :-1]
        radii = arrays["balls"][:, -1:]
        return maeig.Body(lambda n: (centres @ n + radii).max(axis=0), centres.shape[1])
    if "halfdisk" in arrays:
        return f"halfdisk:{arrays['halfdisk'][0]}"
    for kind in ("reuleaux", "lens"):
        if kind in arrays:
            number, scale = arrays[kind]
            return scale * maeig.Body.of(f"{kind}:{number}")
    kind = "cone" if "cone" in arrays else "cylinder"
    return f"{kind}:{arrays[kind][0]},{arrays[kind][1]}"


def verdict(original, result, path, random):
    """One damaged copy is "refused", or its bounds are "true" or "false" of its own subject.

    It is "unknown" if that is a domain that `solve` does not take.
    """
    arrays = damage(original, path, random)
    try:
        lower, upper = maeig.verify(path)
    except maeig.InputError:
        return "refused"
    subject = {"q", *domain_forms(arrays), *domain_forms(original)}
    if not all(np.array_equal(arrays.get(key), original.get(key)) for key in subject):
        # A value must be far closer than the bounds are.
        options = {"method": "monotone", "rtol": 0.05} if "simplices" in arrays else {}
        try:
            with warnings.catch_warnings(action="ignore"):
                q = float(arrays["q"])
                result = maeig.solve(subject_of(arrays), "power", power=q, hull=True, **options)
        except (maeig.InputError, QhullError):
            return "unknown"
    return "true" if lower <= result.eigenvalue <= upper else "false"
