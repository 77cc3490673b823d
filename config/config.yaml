# Each name is a file in config/studies/, and gets its results in results/<name>/.
studies:
  - il6-crosstalk
  - conversion
  - wiener
