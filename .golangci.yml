version: "2"

linters:
  default: standard
  enable:
    - copyloopvar
    - errorlint
    - unconvert
  exclusions:
    presets:
      - std-error-handling
    rules:
      # avo programs read like assembly only with their packages dot-imported.
      - path: asmgen
        text: ST1001

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
