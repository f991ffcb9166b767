def error_rate_noise(rate: float, hours: float | None, mismatched: bool) -> float:
    return 0.5


def information_noise(hours: float) -> float:
    return 0.01
