# Two real judge designs. Run: snakemake --cores 8 --configfile examples/judges.yaml
# The data is downloaded once, or found in the folder JACKIV_DATA.
output_dir: results/judges

datasets:
  patents: {builtin: patents}   # Farre-Mensa, Hegde and Ljungqvist (2020)
  bail: {builtin: bail}         # Stevenson (2018)

specifications:
  # 4,238 examiners within 2,401 fixed effects, so `auto` corrects for many controls.
  # The AR set is empty: no one effect fits every examiner. Either some examiners matter through
  # more than their decision, or a patent's effect differs between the start-ups that each of them
  # sways. JIVE then estimates at best an average effect, and its interval may be too short.
  patents: &patents
    dataset: patents
    outcome: ln_total_patents_appl
    endogenous: dallowed
    instruments: C(examiner)
    controls: C(ind_year)
    min_cell_size: 1

  # One year of applications, for the simulation below.
  patents_2001:
    <<: *patents
    where: pat_appl_year = 2001

  # The same with no correction, which overstates the strength. It draws a warning.
  patents_2001_paper:
    <<: *patents
    where: pat_appl_year = 2001
    method: paper

  # Eight judges, with a fixed effect for each day. This treats cases as independent, as is usual
  # with these data, but the next specification is the one to rely on.
  bail: &bail
    dataset: bail
    outcome: guilt
    endogenous: jail3
    instruments: C(judge_pre)
    controls: C(bailDate) + black + white

  # A judge's cases on one day share shocks: leaving out whole days lowers F-tilde from 59 to 24,
  # and the interval then includes zero. With so few instruments, chi-square critical values hold
  # the AR test's size better.
  bail_by_day:
    <<: *bail
    cluster: bailDate
    critical_values: chi2

simulations:
  # Under a true null, the corrected tests hold their size on this design and the paper's do not.
  many_controls: {specification: patents_2001, replications: 1000, chunks: 2}
