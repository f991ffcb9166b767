"""A trial: ideas and their baseline are trained with as many seeds as one verdict needs."""
