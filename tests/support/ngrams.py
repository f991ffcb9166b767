def log_probability(lm, history, token):
    """Back-off by its definition, apart from the tables that the search uses."""
    if (*history, token) in lm.probabilities:
        return lm.probabilities[(*history, token)]
    return lm.backoffs.get(tuple(history), 0.0) + log_probability(lm, history[1:], token)
