"""Default and prepayment hazards of amortising loans, and the cash flows that follow.

After Glennon, Li and Nigro, "Stress Testing SME Portfolios Using Loan-Level Data: An Integrated
Approach". Quarters are whole numbers throughout, such as the ordinals of `pandas.Period`.
"""
