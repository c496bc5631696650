"""The `Study`: one design, one store of runs and one fit, of which every question is asked."""
