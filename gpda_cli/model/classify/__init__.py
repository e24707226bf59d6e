"""The default classifier: an average of ridge discriminants, weighed and calibrated on inner folds.

The terms used here:

view          a set of features, made from the spectra
emphasis      each feature's weight in the inner product
read-out      a score function: what turns a discriminant's projections into class scores
candidate     the discriminant on one view, at one ridge and with one read-out
member        all the candidates of one view
basis rows    the subsample of rows that gives the covariance, and that the inner folds test
rule          the weighted sum of the candidates, as a model stores it. It has one term for each view.

A fit runs down this list:

profiles.py, tables.py    the steps for each kind of data. Start at either.
views.py, features.py     the sets of features that a profile is tried as
candidates.py             cross-validate one view on the inner folds
inner_products.py         its linear or radial kernel, in each split
discriminant.py           linear discriminant analysis from those products; ridge.py has the solve
averaging.py              weigh all the views' candidates, and hedge; calibration.py has the fits

Two more members join the average where a study calls for them: subtypes.py and large_study.py.

A model keeps a rule (profile_rule.py or table_rule.py) and what the inner folds showed (held_out.py).
adapt.py and spatial.py adjust its scores at prediction.
"""
