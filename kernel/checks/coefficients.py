"""Prints kernel/src/maths/coefficients.rs, the constants of the kernel's mathematics.

Each polynomial has the least maximum relative error on its interval, by Lawson's reweighted least
squares. Its coefficients are rounded to f32 from the lowest up, and after each rounding the rest
are fitted again, so that they make up for it.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def nodes(low: float, high: float) -> Floats:
    """Points that crowd towards the ends of an interval, as the peaks of the error do."""
    angles = (np.arange(1000, dtype=np.float64) + 0.5) * (math.pi / 1000)
    return (low + high) / 2 - (high - low) / 2 * np.cos(angles)


def minimax(basis: Floats, target: Floats) -> Floats:
    """The combination of the columns of `basis` whose largest distance from `target` is least."""
    weights = np.ones(len(target))
    for _ in range(300):
        roots = np.sqrt(weights)
        solution = np.linalg.lstsq(basis * roots[:, None], target * roots, rcond=None)[0]
        weights = weights * np.abs(basis @ solution - target)
        weights /= weights.sum()
    return np.asarray(solution, dtype=np.float64)


def single(value: float | Fraction) -> float:
    return float(np.float32(float(value)))


def emit(name: str, meaning: str, values: list[float]) -> None:
    listed = ", ".join(str(np.float32(value)) for value in values)
    print(f"\n/// {meaning}\npub(super) const {name}: [f32; {len(values)}] = [{listed}];")


def fit(name: str, form: str, count: int, *, exact: Floats, lead: Floats, factor: Floats, at: Floats) -> None:
    """Finds the P with `count` coefficients for which exact = lead + factor * P(at)."""
    basis = np.asarray(np.vander(at, count, increasing=True) * (factor / exact)[:, None], dtype=np.float64)
    target, found = (exact - lead) / exact, []
    for index in range(count):
        found.append(single(minimax(basis[:, index:], target)[0]))
        target = target - found[-1] * basis[:, index]
    emit(name, f"`{form}`, to a relative {np.abs(target).max():.1e}.", found)


def split(name: str, value: Fraction, widths: list[int], meaning: str) -> None:
    """Writes a number as a sum of floats that have so many significant bits."""
    parts = []
    for width in widths:
        unit = Fraction(2) ** (math.frexp(value)[1] - width)
        parts.append(round(value / unit) * unit)
        value -= parts[-1]
    emit(name, meaning, [float(part) for part in parts])


def pi() -> Fraction:
    """Machin's formula, to over 400 bits."""

    def arc_cotangent(n: int) -> Fraction:
        return sum((Fraction((-1) ** k, (2 * k + 1) * n ** (2 * k + 1)) for k in range(100)), Fraction())

    return 16 * arc_cotangent(5) - 4 * arc_cotangent(239)


def constants() -> None:
    split("HALF_PI", pi() / 2, [24, 24, 24], "π/2 as a sum.")
    short = "as a sum, whose first part times any exponent is exact."
    split("LN_2", Fraction(math.log(2)), [16, 24], f"ln 2 {short}")
    split("LOG10_2", Fraction(math.log10(2)), [16, 24], f"log10 2 {short}")
    split("LOG2_E", Fraction(math.log2(math.e)), [24, 24], "log2 e as a sum.")
    split("LOG10_E", Fraction(math.log10(math.e)), [24, 24], "log10 e as a sum.")
    split("TWO_THIRDS", Fraction(2, 3), [24, 24], "2/3 as a sum.")
    words = ", ".join(f"0x{int(2 / pi() * 2 ** (32 * word)) % 2**32:08X}" for word in range(8))
    print(f"\n/// 2/π in base 2³², from its whole part on.\npub(super) const TWO_OVER_PI: [u32; 8] = [{words}];")


def polynomials() -> None:
    # The intervals are a little wide, since reducing an argument rounds.
    x = nodes(0, math.pi / 4 + 0.01)
    fit("SIN", "sin x = x + x³ P(x²)", 3, exact=np.sin(x), lead=x, factor=x**3, at=x**2)
    fit("COS", "cos x = 1 + x² P(x²)", 4, exact=np.cos(x), lead=x**0, factor=x**2, at=x**2)
    x = nodes(0, 0.5)
    fit("ASIN", "asin x = x + x³ P(x²)", 5, exact=np.arcsin(x), lead=x, factor=x**3, at=x**2)
    x = nodes(0, 1)
    fit("ATAN", "atan x = x + x³ P(x²)", 9, exact=np.arctan(x), lead=x, factor=x**3, at=x**2)
    x = nodes(-0.347, 0.347)
    fit("EXP", "exp x - 1 = x + x² P(x)", 6, exact=np.expm1(x), lead=x, factor=x**2, at=x)
    x = nodes(math.sqrt(0.5) - 1, math.sqrt(2) - 1)
    fit("LN", "ln(1 + x) = x + x² P(x)", 9, exact=np.log1p(x), lead=x, factor=x**2, at=x)
    x = nodes(0, 0.1716)
    form = "2 atanh x = 2x + 2x³/3 + x⁵ P(x²)"
    fit("ATANH", form, 3, exact=2 * np.arctanh(x), lead=2 * x + 2 * x**3 / 3, factor=x**5, at=x**2)


def guessed_products(seed: int) -> Floats:
    """The range of x y², where y has the bits `seed` less half those of x. It repeats from 4 on."""
    bits = np.arange(0x3F80_0000, 0x4080_0000, 16, dtype=np.uint32)
    guesses = (np.uint32(seed) - (bits >> 1)).astype(np.uint32).view(np.float32).astype(np.float64)
    products = bits.view(np.float32) * guesses**2
    return nodes(products.min(), products.max())


def bisect(low: int, high: int, is_past: Callable[[int], bool]) -> int:
    return low + bisect_left(range(low, high), True, key=is_past)


def reciprocal_roots() -> None:
    seed = bisect(0x5F30_0000, 0x5F40_0000, lambda seed: bool(guessed_products(seed).mean() > 1))
    print(f"\n/// Centres `x y²` on 1.\npub(super) const RSQRT_SEED: u32 = 0x{seed:08X};")
    e = 1 - guessed_products(seed)
    fit("RSQRT", "1 / √(1 - e) = 1 + e P(e)", 5, exact=(1 - e) ** -0.5, lead=e**0, factor=e, at=e)

    def cubic(seed: int) -> Floats:
        s = guessed_products(seed)
        return minimax(np.asarray(np.vander(s, 4) * np.sqrt(s)[:, None], dtype=np.float64), s**0)

    # A cubic that leads with -1 takes one operation less, and the seed is free to make it so.
    seed = bisect(0x5F14_0000, 0x5F18_0000, lambda seed: bool(cubic(seed)[0] > -1))
    print(f"\n/// Makes the best cubic lead with -1.\npub(super) const RSQRT_APPROX_SEED: u32 = 0x{seed:08X};")
    s = guessed_products(seed)
    shift = single(cubic(seed)[1] / 3)
    t = shift - s
    print(f"\n/// `t` is this less `s`.\npub(super) const RSQRT_APPROX_SHIFT: f32 = {np.float32(shift)!s};")
    fit("RSQRT_APPROX", "1 / √s = t³ + P(t)", 2, exact=s**-0.5, lead=t**3, factor=t**0, at=t)


if __name__ == "__main__":
    print("//! Made by `just maths-coefficients`. A polynomial P starts with its constant term.")
    print('#![allow(clippy::approx_constant, reason = "these are parts of sums")]')
    constants()
    polynomials()
    reciprocal_roots()
