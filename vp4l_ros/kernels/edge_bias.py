"""What draws a fitted edge off the luminaire's outline: an uneven face, and a dim rim."""

from math import exp, hypot

from vp4l_ros.kernels.arrays import Table, new_table, new_vector
from vp4l_ros.kernels.edge_scans import (
    COSINE,
    CROSSING,
    FIRST_PLACE,
    GAINS,
    INDICES,
    LEVEL,
    MOVED,
    OUTSIDE,
    PIXELS,
    STEPS_PER_BLUR,
    TABLE_REACH,
    TAPS,
    TRUST,
    T,
)

_SLOPE_BIAS = 3.0  # Blurs of displacement for each unit of residual, far zone less near zone.
_BIN = 0.25  # Pixels.
_LEAST_PEAK = 0.35
_LOBE = 0.65
_SMOOTHING = 0.55  # Pixels.
_NARROWER = 0.75


def slope_bias(scans: Table, model: Table, reach_in_blurs: float) -> tuple[float, float]:
    """Blurs by which a slope of brightness has moved the line inward, and tilted it.

    The slope shows in the residuals of a near and a far zone, on either side.
    """
    sums = new_table(4, 4)
    for scan in range(len(scans)):
        level, t = scans[scan, LEVEL], scans[scan, T]
        for tap in range(TAPS if level > 0 else 0):
            index = int(scans[scan, INDICES + tap])
            z = (index + 0.5) / STEPS_PER_BLUR - TABLE_REACH
            if z < reach_in_blurs and (2.2 < abs(z) < 3.2 or 3.4 < abs(z) < 6):
                zone = (0 if z > 0 else 2) + (1 if abs(z) > 3.3 else 0)
                gain = scans[scan, GAINS + tap] * level
                lit = scans[scan, PIXELS + tap] - scans[scan, OUTSIDE]
                weight = gain * scans[scan, TRUST]
                residual = weight * (lit - gain * model[index, 2])
                sums[zone, 0] += residual
                sums[zone, 1] += residual * t
                sums[zone, 2] += weight * gain
                sums[zone, 3] += weight * gain * t * t
    offset, tilt, least, most = 0.0, 0.0, 1e300, 0.0
    for zone in range(4):
        sign = _SLOPE_BIAS if zone % 2 else -_SLOPE_BIAS
        offset += sign * sums[zone, 0] / (sums[zone, 2] + 1e-9)
        tilt += sign * sums[zone, 1] / (sums[zone, 3] + 1e-9)
        least, most = min(least, sums[zone, 2]), max(most, sums[zone, 2])
    if least > 0.03 * most:
        return offset, tilt
    return 0.0, 0.0


def outer_step(scans: Table, start: int, stop: int, stride: int, blur: float) -> float:
    """How far inward the outermost rise in these scans lies; 0 unless it is sharper than `blur`.

    One step fitted to a dim rim and the face together lies too far in.
    """
    half = (TAPS // 2 + 2) * stride
    size = int(2 * half / _BIN)
    sums, rise = new_table(size, 4), new_vector(size)
    for scan in range(start, stop):
        for tap in range(TAPS if scans[scan, LEVEL] > 0 else 0):
            place = scans[scan, FIRST_PLACE] + tap * stride - scans[scan, CROSSING]
            slot = int((place * scans[scan, COSINE] - scans[scan, MOVED] + half) / _BIN + 0.5)
            if 0 <= slot < size:
                gain = scans[scan, GAINS + tap] * scans[scan, LEVEL]
                sums[slot, 0] += gain * (scans[scan, PIXELS + tap] - scans[scan, OUTSIDE])
                sums[slot, 1] += gain * gain
    heaviest = 1e-9
    for shift in range(-7, 8):
        share = exp(-0.5 * shift * shift * _BIN * _BIN / (_SMOOTHING * _SMOOTHING))
        for slot in range(max(-shift, 0), min(size - shift, size)):
            sums[slot, 2] += share * sums[slot + shift, 0]
            sums[slot, 3] += share * sums[slot + shift, 1]
            heaviest = max(heaviest, sums[slot, 3])
    steepest = 0.0
    for slot in range(1, size - 1):
        if min(sums[slot - 1, 3], sums[slot + 1, 3]) > 0.1 * heaviest:
            rise[slot] = (
                sums[slot + 1, 2] / sums[slot + 1, 3] - sums[slot - 1, 2] / sums[slot - 1, 3]
            )
            steepest = max(steepest, rise[slot])
    if steepest == 0:
        return 0.0
    peak = 1
    while not (rise[peak] > _LEAST_PEAK * steepest and rise[peak] > rise[peak + 1]):
        peak += 1
    level, before, after = _LOBE * rise[peak], peak, peak
    while rise[before] >= level:
        before -= 1
    while rise[after] >= level:
        after += 1
    first = before + (level - rise[before]) / (rise[before + 1] - rise[before])
    last = after - (level - rise[after]) / (rise[after - 1] - rise[after])
    # A Gaussian of this blur stays above the same share of its peak for 1.86 blurs.
    if (last - first) * _BIN > _NARROWER * 1.86 * hypot(blur, _SMOOTHING):
        return 0.0
    return _BIN * (first + last) / 2 - half
