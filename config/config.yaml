# Each name is a file in config/studies/, and gets its results in results/<name>/.
studies:
  - il6-crosstalk
  - conversion
  - wiener
  - ngf-erk
  - raf-mek-erk
  - calcium-release
  - fitzhugh-nagumo
  - calcium-oscillator
  - calcium-oscillator-intermittent
  - bistable-enzyme
  - ornstein-uhlenbeck
  - nitrogen
  - mediated-conversion
  - repeated-doses

# These run too where DRIFTFIT_REFERENCE_DATA is set; see docs/testing.md.
with_reference_data:
  - ngf-erk-real
  - raf-mek-erk-real
  - jakstat-real
