"""When two objectives count as the same. The search and the report must agree on that."""

# Starts whose objectives differ by less than this found the same optimum.
AGREEMENT = 0.1
# Half the 95 % quantile of chi2 with one degree of freedom: a fit this close is as good.
AS_GOOD = 1.92
