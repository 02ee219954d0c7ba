"""From a sample of an input to a plan: the options with which to read it, and the doubts.

Names give a first reading (`study.py`). Each check then compares it with the values, and may yield
a `Finding`: a change of options. A finding that `is_plain` is applied, and others are suggested.
`detector.py` lists the checks, runs them in order, and tries the result on the sample.

Within `intake`, it may use `advice`, `fields`, `layouts`, `platforms`, `products`, `raw`, `read`,
`reuse`, `validation`, `values` and `vocabulary`.
"""
