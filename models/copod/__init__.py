"""CoPoD: each sector's probability of default (PD) as a function of the macro series.

The method is from Segoviano, "Conditional Probability of Default Methodology", equations (1) and
(2), and docs/methods/copod.md lists the departures from it:

    Φ⁻¹(PD) = constant + terms · coefficients + error

PDs are fractions at a yearly rate, and a "probit" is Φ⁻¹ of one. Read `history` for the data,
`fitting` for the estimation, `entropy` for the estimator and `projection` for the stressed PDs.
"""
