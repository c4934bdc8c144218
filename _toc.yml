format: jb-book
root: nbs/intro
parts:
  - caption: Guide
    chapters:
      - file: nbs/guide/first_result
      - file: nbs/guide/own_data
      - file: nbs/guide/own_simulator
      - file: nbs/guide/risk
      - file: nbs/guide/backtest
      - file: nbs/guide/files
      - file: nbs/guide/command_line
      - file: nbs/guide/when_it_helps
      - file: nbs/guide/bias
      - file: nbs/guide/benchmarks
  - caption: Theory
    chapters:
      - file: nbs/theory/index
      - file: nbs/theory/evenness
      - file: nbs/theory/koksma_hlawka
      - file: nbs/theory/rates
      - file: nbs/theory/smoothness
  - caption: The library
    chapters:
      - file: nbs/index
      - file: nbs/core/index
        sections:
          - file: nbs/core/checks
          - file: nbs/core/files
          - file: nbs/core/signals
          - file: nbs/core/compiled
          - file: nbs/core/lanes
          - file: nbs/core/tasks
          - file: nbs/core/tensorflow
      - file: nbs/points/index
        sections:
          - file: nbs/points/sobol
          - file: nbs/points/sets
          - file: nbs/points/discrepancy
      - file: nbs/margins/index
        sections:
          - file: nbs/margins/ranks
          - file: nbs/margins/apply
          - file: nbs/margins/pareto
          - file: nbs/margins/empirical
      - file: nbs/sampler/index
        sections:
          - file: nbs/sampler/base
      - file: nbs/copulas/index
        sections:
          - file: nbs/copulas/base
          - file: nbs/copulas/logs
          - file: nbs/copulas/student
          - file: nbs/copulas/correlation
          - file: nbs/copulas/orthants
          - file: nbs/copulas/likelihood
          - file: nbs/copulas/elliptical
          - file: nbs/copulas/archimedean
          - file: nbs/copulas/frailties
          - file: nbs/copulas/clayton
          - file: nbs/copulas/gumbel
          - file: nbs/copulas/frank_joe
          - file: nbs/copulas/nested
          - file: nbs/copulas/marshall_olkin
          - file: nbs/copulas/rotations
          - file: nbs/copulas/mixtures
          - file: nbs/copulas/fitting
      - file: nbs/losses/index
        sections:
          - file: nbs/losses/pairs
          - file: nbs/losses/mmd
          - file: nbs/losses/mesh
          - file: nbs/losses/tiled
          - file: nbs/losses/keras
          - file: nbs/losses/slices
          - file: nbs/losses/sliced
          - file: nbs/losses/sliced_tensor
      - file: nbs/networks/index
        sections:
          - file: nbs/networks/layers
          - file: nbs/networks/links
          - file: nbs/networks/perceptron
          - file: nbs/networks/tail
          - file: nbs/networks/archive
          - file: nbs/networks/model
      - file: nbs/training/index
        sections:
          - file: nbs/training/settings
          - file: nbs/training/rows
          - file: nbs/training/loop
          - file: nbs/training/dense
          - file: nbs/training/paper
          - file: nbs/training/paper_trainer
          - file: nbs/training/tail
          - file: nbs/training/noise
          - file: nbs/training/generator
          - file: nbs/training/soap
          - file: nbs/training/calibration
          - file: nbs/training/tail_trainer
          - file: nbs/training/fit
      - file: nbs/estimation/index
        sections:
          - file: nbs/estimation/risk
          - file: nbs/estimation/estimate
      - file: nbs/assessment/index
        sections:
          - file: nbs/assessment/cramer_von_mises
          - file: nbs/assessment/two_sample_test
          - file: nbs/assessment/convergence
          - file: nbs/assessment/features
          - file: nbs/assessment/bands
          - file: nbs/assessment/verdict
          - file: nbs/assessment/check
      - file: nbs/finance/index
        sections:
          - file: nbs/finance/example
          - file: nbs/finance/gaps
          - file: nbs/finance/returns
          - file: nbs/finance/margins
          - file: nbs/finance/likelihood
          - file: nbs/finance/garch
          - file: nbs/finance/scenarios
          - file: nbs/finance/weights
          - file: nbs/finance/result
          - file: nbs/finance/portfolio
          - file: nbs/finance/applications
      - file: nbs/tables/index
        sections:
          - file: nbs/tables/write
          - file: nbs/tables/source
          - file: nbs/tables/spelling
          - file: nbs/tables/grid
          - file: nbs/tables/delimited
          - file: nbs/tables/binary
          - file: nbs/tables/header
          - file: nbs/tables/layout
          - file: nbs/tables/numbers
          - file: nbs/tables/dates
          - file: nbs/tables/variables
          - file: nbs/tables/quotes
          - file: nbs/tables/read
      - file: nbs/plots/index
        sections:
          - file: nbs/plots/style
          - file: nbs/plots/samples
          - file: nbs/plots/studies
      - file: nbs/reports/index
        sections:
          - file: nbs/reports/page
          - file: nbs/reports/check
          - file: nbs/reports/risk
      - file: nbs/experiments/index
        sections:
          - file: nbs/experiments/tasks
          - file: nbs/experiments/store
          - file: nbs/experiments/runner
          - file: nbs/experiments/extras
          - file: nbs/experiments/cluster
          - file: nbs/experiments/shipped
          - file: nbs/experiments/catalogue
          - file: nbs/experiments/statistics
          - file: nbs/experiments/networks
          - file: nbs/experiments/methods
          - file: nbs/experiments/reference
          - file: nbs/experiments/goodness_of_fit
          - file: nbs/experiments/convergence
          - file: nbs/experiments/stocks
          - file: nbs/experiments/portfolios
          - file: nbs/experiments/variance_reduction
          - file: nbs/experiments/measuring
          - file: nbs/experiments/timings
          - file: nbs/experiments/views
          - file: nbs/experiments/gains
          - file: nbs/experiments/peers
          - file: nbs/experiments/held_out
          - file: nbs/experiments/coverage
          - file: nbs/experiments/verdicts
          - file: nbs/experiments/backtest
          - file: nbs/experiments/benchmarks
          - file: nbs/experiments/stages
          - file: nbs/experiments/commands
          - file: nbs/experiments/routes
          - file: nbs/experiments/scaling
          - file: nbs/experiments/growth
      - file: nbs/cli/index
        sections:
          - file: nbs/cli/console
          - file: nbs/cli/options
          - file: nbs/cli/fit
          - file: nbs/cli/sample
          - file: nbs/cli/check
          - file: nbs/cli/risk
          - file: nbs/cli/reproduce
          - file: nbs/cli/app
  - caption: The paper
    chapters:
      - file: nbs/paper/index
      - file: nbs/paper/contours
      - file: nbs/paper/scatter
      - file: nbs/paper/cramer_von_mises
      - file: nbs/paper/sobol_g
      - file: nbs/paper/shortfall
      - file: nbs/paper/portfolios
      - file: nbs/paper/variance_reduction
      - file: nbs/paper/timings
      - file: nbs/paper/claims
  - caption: Reference
    chapters:
      - file: nbs/reference/index
      - file: nbs/reference/points
      - file: nbs/reference/copulas
      - file: nbs/reference/finance
      - file: nbs/reference/plots
      - file: nbs/reference/experiments
      - file: nbs/reference/command
  - caption: About
    chapters:
      - file: nbs/bibliography
      - file: CONTRIBUTING
