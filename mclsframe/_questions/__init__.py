"""Questions about the distribution of f, answered from a fit and checked against the runs.

`emulator` holds the fit. `sample` evaluates it on many cheap points, in several versions that show how far
it may be from f. `bars` turns any statistic of those versions into an estimate and its standard error.
`questions` lists the questions, and each other file is one of them, or one reason to doubt an answer.
"""
