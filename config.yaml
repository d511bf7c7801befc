# The default analysis. It needs no network: `demo` is synthetic data with the columns and the size
# of the 1980 census extract, in which a year of education raises the log wage by 0.08.
output_dir: results

datasets:
  # builtin is demo, ak91, patents or bail. For your own file, write {path: my/cases.dta}.
  demo: {builtin: demo}

specifications:
  # 180 instruments and every row: strong enough for the JIVE Wald interval.
  strong:
    dataset: demo
    outcome: lwage
    endogenous: education
    instruments: C(qob):C(yob) + C(qob):C(sob)
    controls: C(yob) + C(sob) + C(division) + black + smsa + married
    # Optional, shown with their defaults:
    # derive: {}                  # new columns, as SQL: {early: "qob <> 'Q4'"}
    # where: null                 # a row filter, as SQL: "yob >= 1935"
    # intercept: true
    # min_cell_size: 5            # drop instrument columns with fewer non-zero rows
    # method: auto                # auto, paper or many_controls
    # cluster: null
    # weights: null               # analytic weights
    # frequency: null             # frequency weights
    # beta0: 0                    # the effect under the null hypothesis
    # alpha: [0.05, 0.02]         # levels of the confidence sets
    # two_step: [0.15, 0.1, 0.05] # overall sizes; the first is the headline
    # critical_values: normal     # chi2 suits few instruments
    # tolerance: 1.0e-4           # relative bound on pair sums in big data; 0 is exact

  # A tenth of the rows: too weak for Wald, so the jackknife AR set is reported.
  weak:
    dataset: demo
    outcome: lwage
    endogenous: education
    instruments: C(qob):C(sob)
    controls: C(sob) + black + smsa + married
    where: yob = 1935

simulations:
  # The tests' size and power on the weak specification's own instruments and controls.
  weak_check: {specification: weak, replications: 200}
