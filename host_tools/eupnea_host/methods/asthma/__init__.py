"""Kazemi and Malarvili's study, and the classifier that they propose."""
