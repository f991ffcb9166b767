"""Trains a model from a recipe's plan and a prepared corpus."""
