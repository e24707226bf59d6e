"""Find what is wrong in a library or a study. `jobs/audit.py` puts these together:

- distances.py measures how far each spectrum lies from each class, with its own subject left out.
- labels.py finds the subjects that belong to another class.
- copies.py finds the spectra that were entered twice.
- pairs.py finds the classes that cannot be told apart.
"""
