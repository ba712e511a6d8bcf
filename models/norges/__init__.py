"""The macro satellites and the models of firms and households.

After Andersen, Berge, Bernhardsen, Lindquist and Vatne, "A suite-of-models approach to
stress-testing financial stability".
"""
