# What `snakemake replicate` repeats. `published` is the share of converged starts in Fiedler et
# al., BMC Syst Biol 10:80 (2016), for each method that is compared.
steady_states:
  - study: ngf-erk
    starts: 100
    published:
      analytic: 75 %
      hybrid: about 75 %
      gradient-flow: about 75 %
      newton-flow: 60 %
      constrained: 45 %
  - study: raf-mek-erk
    with_reference_data: raf-mek-erk-real
    starts: 100
    published:
      analytic: about 50 %
      hybrid: 40 to 60 %
      gradient-flow: 40 to 60 %
      newton-flow: 40 to 60 %
      constrained: under 10 %
