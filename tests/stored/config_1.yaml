# Every key of the first release.
output_dir: out
datasets:
  census: {builtin: ak91}
  mine:
    path: cases.csv
    format: csv
    encoding: cp1250
    delimiter: semicolon
    decimal: ","
    thousands: "."
    header_row: 2
    sheet: 1
    missing: [-99]
    not_missing: [NA]
specifications:
  main:
    dataset: mine
    outcome: y
    endogenous: x
    instruments: C(judge)
    controls: [C(court), old]
    derive: {old: age > 40}
    where: year > 2000
    intercept: false
    min_cell_size: 2
    method: paper
    cluster: shift
    weights: size
    frequency: count
    beta0: 1
    alpha: 0.1
    two_step: [0.1, {overall: 0.05, wald_level: 0.02, ar_level: 0.01}]
    critical_values: chi2
    tolerance: 1e-5
    pair_jobs: 2
    published:
      {first_stage_f: "2.40", f_tilde: "9.0", wald: {0.1: [0, 1]}, ar: {0.1: [0, 2]}, note: A table.}
simulations:
  own:
    specification: main
    replications: 100
    seed: 3
    chunks: 2
    strength: 2
    heteroskedasticity: 0.5
    endogeneity: 0.5
    cluster_correlation: 0.1
  tables: {design: census, dataset: census, shares: [0.01], signal_scale: 0.79, noise_scale: 5.9}
  figure: {design: figure_1}
