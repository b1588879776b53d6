"""The linear design models of the shipped laws.

Their modules import python-control, which is slow, so a law imports them inside `design_model`.
"""
