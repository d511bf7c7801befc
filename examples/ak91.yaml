# Mikusheva and Sun (2022) in full, on the 1980 census extract of Angrist and Krueger (1991).
# Run it with `make paper`. The data is downloaded once, or found in the folder JACKIV_DATA.
output_dir: results/ak91

datasets:
  census: {builtin: ak91}

specifications:
  qob180:
    dataset: census
    outcome: lwage
    endogenous: education
    instruments: C(qob):C(yob) + C(qob):C(sob)
    controls: C(yob) + C(sob) + C(division) + black + smsa + married
    method: paper
    published:
      first_stage_f: "2.43"
      f_tilde: "13.42"
      wald: {0.05: ["0.066", "0.13"], 0.02: ["0.059", "0.14"]}
      ar: {0.05: ["0.008", "0.20"], 0.02: ["0.0003", "0.21"]}
      note: The source is the first row of Table 1 in Mikusheva and Sun (2022).

  qob1530:
    dataset: census
    outcome: lwage
    endogenous: education
    derive: {early: "qob <> 'Q4'"}
    instruments: C(qob):C(yob) + C(qob):C(sob) + early:C(qob):C(yob):C(sob)
    controls: C(yob) + C(sob) + C(division) + black + smsa + married
    method: paper
    published:
      first_stage_f: "1.27"
      f_tilde: "6.17"
      wald: {0.05: ["0.024", "0.12"], 0.02: ["0.015", "0.13"]}
      ar: {0.05: ["-0.047", "0.20"], 0.02: ["-0.066", "0.22"]}
      note: >-
        The source is the second row of that table. The paper states neither the base quarter nor
        the controls, and no reading that is known gives its figures. This one is close, and takes
        the same branch at each overall size. Its instruments include variation by year and state
        that the controls leave in; the saturated specification controls for it, and is weak.

  saturated:
    dataset: census
    outcome: lwage
    endogenous: education
    instruments: C(qob):C(yob):C(sob)
    controls: C(yob):C(sob) + C(division) + black + smsa + married
    # The paper's method, for comparison. With 521 controls it draws a warning; auto would correct.
    method: paper

simulations:
  figure_1: {design: figure_1, replications: 2000}
  # Tables 3 to 6 and Figure 2, as the paper's appendix describes them.
  census_as_written: {design: census, dataset: census, chunks: 2}
  # The same with two scalars, fitted so that mean F-tilde and the OLS bias are the printed ones.
  census_calibrated:
    {design: census, dataset: census, signal_scale: 0.79, noise_scale: 5.9, chunks: 2}
