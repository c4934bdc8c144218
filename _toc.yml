format: jb-book
root: nbs/intro
parts:
  - caption: Start
    chapters:
      - file: nbs/guide/install
      - file: nbs/guide/colab
      - file: nbs/guide/first_result
      - file: nbs/guide/method
      - file: nbs/guide/when_it_helps
  - caption: Guide
    chapters:
      - file: nbs/guide/risk
      - file: nbs/guide/books
      - file: nbs/guide/saved_forecasts
      - file: nbs/guide/backtest
      - file: nbs/guide/stress
      - file: nbs/guide/valuations
      - file: nbs/guide/importance_sampling
      - file: nbs/guide/control_variates
      - file: nbs/guide/failures
      - file: nbs/guide/follow_ups
      - file: nbs/guide/pricers
      - file: nbs/guide/scenario_sets
      - file: nbs/guide/own_data
      - file: nbs/guide/missing_values
      - file: nbs/guide/actuaries
      - file: nbs/guide/own_simulator
      - file: nbs/guide/files
      - file: nbs/guide/screening
      - file: nbs/guide/command_line
  - caption: Evidence
    chapters:
      - file: nbs/evidence/bias
      - file: nbs/evidence/small_tables
      - file: nbs/evidence/margins
      - file: nbs/evidence/untidy
      - file: nbs/evidence/tail_risk_accuracy
      - file: nbs/evidence/rare_events
      - file: nbs/evidence/follow_ups
      - file: nbs/evidence/nested
      - file: nbs/evidence/scenario_sets
      - file: nbs/evidence/backtests
      - file: nbs/evidence/horizons
      - file: nbs/evidence/ragged
      - file: nbs/evidence/benchmarks
  - caption: The paper
    chapters:
      - file: nbs/paper/claims
      - file: nbs/paper/index
      - file: nbs/paper/contours
      - file: nbs/paper/scatter
      - file: nbs/paper/cramer_von_mises
      - file: nbs/paper/sobol_g
      - file: nbs/paper/shortfall
      - file: nbs/paper/portfolios
      - file: nbs/paper/variance_reduction
      - file: nbs/paper/timings
  - caption: Theory
    chapters:
      - file: nbs/theory/index
      - file: nbs/theory/evenness
      - file: nbs/theory/koksma_hlawka
      - file: nbs/theory/rates
      - file: nbs/theory/smoothness
  - caption: Reference
    chapters:
      - file: nbs/reference/index
      - file: nbs/reference/fitting
      - file: nbs/reference/sampling
      - file: nbs/reference/estimating
      - file: nbs/reference/finance
      - file: nbs/reference/checking
      - file: nbs/reference/copulas
      - file: nbs/reference/points
      - file: nbs/reference/plots
      - file: nbs/reference/experiments
      - file: nbs/reference/command
      - file: nbs/reference/glossary
      - file: nbs/bibliography
  - caption: Source
    chapters:
      - file: nbs/index
      - file: nbs/source/foundations
        sections:
          - file: nbs/core/index
            sections:
              - file: nbs/core/checks
              - file: nbs/core/matrices
              - file: nbs/core/files
              - file: nbs/core/locks
              - file: nbs/core/signals
              - file: nbs/core/processes
              - file: nbs/core/threads
              - file: nbs/core/kernel_cache
              - file: nbs/core/compiled
              - file: nbs/core/tasks
              - file: nbs/core/tensorflow
              - file: nbs/core/simd/index
                sections:
                  - file: nbs/core/simd/lanes
                  - file: nbs/core/simd/products
                  - file: nbs/core/simd/turns
          - file: nbs/display/index
            sections:
              - file: nbs/display/style
              - file: nbs/display/page
              - file: nbs/display/text
          - file: nbs/points/index
            sections:
              - file: nbs/points/sobol
              - file: nbs/points/sets
              - file: nbs/points/bridge
              - file: nbs/points/discrepancy
          - file: nbs/margins/index
            sections:
              - file: nbs/margins/ranks
              - file: nbs/margins/apply
              - file: nbs/margins/pareto
              - file: nbs/margins/threshold
              - file: nbs/margins/kinds
              - file: nbs/margins/empirical
              - file: nbs/margins/cells
              - file: nbs/margins/inverse
              - file: nbs/margins/censored
              - file: nbs/margins/categories
              - file: nbs/margins/summary
          - file: nbs/sampler/index
            sections:
              - file: nbs/sampler/cube_map
              - file: nbs/sampler/user_map
              - file: nbs/sampler/extrapolation
              - file: nbs/sampler/importance/index
                sections:
                  - file: nbs/sampler/importance/weighted
                  - file: nbs/sampler/importance/scaling
                  - file: nbs/sampler/importance/histogram
                  - file: nbs/sampler/importance/shifts
                  - file: nbs/sampler/importance/mixture
                  - file: nbs/sampler/importance/cross_entropy
                  - file: nbs/sampler/importance/design_points
              - file: nbs/sampler/conditioning/index
                sections:
                  - file: nbs/sampler/conditioning/event
                  - file: nbs/sampler/conditioning/candidates
                  - file: nbs/sampler/conditioning/metropolis
                  - file: nbs/sampler/conditioning/conditions
                  - file: nbs/sampler/conditioning/smc
                  - file: nbs/sampler/conditioning/conditional
              - file: nbs/sampler/base
      - file: nbs/source/models
        sections:
          - file: nbs/copulas/index
            sections:
              - file: nbs/copulas/base
              - file: nbs/copulas/numerics/index
                sections:
                  - file: nbs/copulas/numerics/correlation
                  - file: nbs/copulas/numerics/logs
                  - file: nbs/copulas/numerics/frailties
                  - file: nbs/copulas/numerics/student
                  - file: nbs/copulas/numerics/orthants
                  - file: nbs/copulas/numerics/likelihood
              - file: nbs/copulas/elliptical
              - file: nbs/copulas/archimedean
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
              - file: nbs/networks/base
              - file: nbs/networks/forward
              - file: nbs/networks/tail
              - file: nbs/networks/archive
              - file: nbs/networks/gates
              - file: nbs/networks/relations
              - file: nbs/networks/keras
              - file: nbs/networks/model
          - file: nbs/training/index
            sections:
              - file: nbs/training/settings
              - file: nbs/training/quick_check
              - file: nbs/training/ties/index
                sections:
                  - file: nbs/training/ties/latent
                  - file: nbs/training/ties/gibbs
                  - file: nbs/training/ties/zeros
                  - file: nbs/training/ties/mixture
                  - file: nbs/training/ties/placing
              - file: nbs/training/untidy/index
                sections:
                  - file: nbs/training/untidy/codes
                  - file: nbs/training/untidy/table
                  - file: nbs/training/untidy/conditional
                  - file: nbs/training/untidy/augmentation
                  - file: nbs/training/untidy/completion
                  - file: nbs/training/untidy/resampling
                  - file: nbs/training/untidy/groups
                  - file: nbs/training/untidy/notices
              - file: nbs/training/relations/index
                sections:
                  - file: nbs/training/relations/search
                  - file: nbs/training/relations/one_hot
                  - file: nbs/training/relations/identities
                  - file: nbs/training/relations/orderings
                  - file: nbs/training/relations/near
                  - file: nbs/training/relations/working
              - file: nbs/training/rows
              - file: nbs/training/data
              - file: nbs/training/loop
              - file: nbs/training/dense
              - file: nbs/training/paper
              - file: nbs/training/paper_trainer
              - file: nbs/training/tail
              - file: nbs/training/descent/index
                sections:
                  - file: nbs/training/descent/backward
                  - file: nbs/training/descent/start
                  - file: nbs/training/descent/inputs
                  - file: nbs/training/descent/calibration
                  - file: nbs/training/descent/soap
                  - file: nbs/training/descent/penalties
                  - file: nbs/training/descent/steps
                  - file: nbs/training/descent/autodiff
                  - file: nbs/training/descent/gauss_newton
                  - file: nbs/training/descent/base_copula
              - file: nbs/training/tail_trainer
              - file: nbs/training/precompile
              - file: nbs/training/tail_format1
              - file: nbs/training/job
              - file: nbs/training/fit
      - file: nbs/source/answers
        sections:
          - file: nbs/estimation/index
            sections:
              - file: nbs/estimation/risk
              - file: nbs/estimation/figures
              - file: nbs/estimation/printing
              - file: nbs/estimation/alignment
              - file: nbs/estimation/estimate
          - file: nbs/surrogates/index
            sections:
              - file: nbs/surrogates/additive/index
                sections:
                  - file: nbs/surrogates/additive/basis
                  - file: nbs/surrogates/additive/kernel
                  - file: nbs/surrogates/additive/gaussian_process
              - file: nbs/surrogates/kriging/index
                sections:
                  - file: nbs/surrogates/kriging/scales
                  - file: nbs/surrogates/kriging/covariance
                  - file: nbs/surrogates/kriging/observations
                  - file: nbs/surrogates/kriging/likelihood
                  - file: nbs/surrogates/kriging/kriging
                  - file: nbs/surrogates/kriging/max_affine
                  - file: nbs/surrogates/kriging/branches
                  - file: nbs/surrogates/kriging/branch_fit
              - file: nbs/surrogates/sparse/index
                sections:
                  - file: nbs/surrogates/sparse/process
                  - file: nbs/surrogates/sparse/likelihood
                  - file: nbs/surrogates/sparse/noise
                  - file: nbs/surrogates/sparse/fit
              - file: nbs/surrogates/members
              - file: nbs/surrogates/ensemble
              - file: nbs/surrogates/validation
              - file: nbs/surrogates/inputs
              - file: nbs/surrogates/surrogate
          - file: nbs/valuation/index
            sections:
              - file: nbs/valuation/rounds
              - file: nbs/valuation/sources/index
                sections:
                  - file: nbs/valuation/sources/base
                  - file: nbs/valuation/sources/sampler
                  - file: nbs/valuation/sources/table
                  - file: nbs/valuation/sources/inputs
              - file: nbs/valuation/schedule
              - file: nbs/valuation/kept
              - file: nbs/valuation/figure
              - file: nbs/valuation/result
              - file: nbs/valuation/question
              - file: nbs/valuation/boundary/index
                sections:
                  - file: nbs/valuation/boundary/candidates
                  - file: nbs/valuation/boundary/search
                  - file: nbs/valuation/boundary/exploration
                  - file: nbs/valuation/boundary/training
                  - file: nbs/valuation/boundary/correction
                  - file: nbs/valuation/boundary/learner
                  - file: nbs/valuation/boundary/estimate
              - file: nbs/valuation/tail/index
                sections:
                  - file: nbs/valuation/tail/acquisition
                  - file: nbs/valuation/tail/control_variate
                  - file: nbs/valuation/tail/stage
                  - file: nbs/valuation/tail/cross_fitting
                  - file: nbs/valuation/tail/diagnostics
                  - file: nbs/valuation/tail/assembly
                  - file: nbs/valuation/tail/answer
                  - file: nbs/valuation/tail/folds
                  - file: nbs/valuation/tail/kriged
                  - file: nbs/valuation/tail/choice
              - file: nbs/valuation/mean/index
                sections:
                  - file: nbs/valuation/mean/blend
                  - file: nbs/valuation/mean/allocation
                  - file: nbs/valuation/mean/estimate
              - file: nbs/valuation/reuse/index
                sections:
                  - file: nbs/valuation/reuse/known
                  - file: nbs/valuation/reuse/pools
                  - file: nbs/valuation/reuse/estimator
                  - file: nbs/valuation/reuse/cross_fitted
              - file: nbs/valuation/nested/index
                sections:
                  - file: nbs/valuation/nested/checks
                  - file: nbs/valuation/nested/posterior
                  - file: nbs/valuation/nested/regression
                  - file: nbs/valuation/nested/design
                  - file: nbs/valuation/nested/question
              - file: nbs/valuation/drivers/index
                sections:
                  - file: nbs/valuation/drivers/scores
                  - file: nbs/valuation/drivers/law
                  - file: nbs/valuation/drivers/shapley
                  - file: nbs/valuation/drivers/sample
                  - file: nbs/valuation/drivers/effects
                  - file: nbs/valuation/drivers/chart
                  - file: nbs/valuation/drivers/scenario
              - file: nbs/valuation/follow_up/index
                sections:
                  - file: nbs/valuation/follow_up/answers
                  - file: nbs/valuation/follow_up/page
              - file: nbs/valuation/checkpoint
              - file: nbs/valuation/loop
              - file: nbs/valuation/batches
              - file: nbs/valuation/run
              - file: nbs/valuation/tail_risk
              - file: nbs/valuation/probability
              - file: nbs/valuation/expectation
          - file: nbs/reduction/index
            sections:
              - file: nbs/reduction/outskirts
              - file: nbs/reduction/table
              - file: nbs/reduction/pool
              - file: nbs/reduction/support
              - file: nbs/reduction/slices
              - file: nbs/reduction/excesses
              - file: nbs/reduction/gradient
              - file: nbs/reduction/descent
              - file: nbs/reduction/calibration
              - file: nbs/reduction/errors
              - file: nbs/reduction/result
              - file: nbs/reduction/scenario_set
          - file: nbs/assessment/index
            sections:
              - file: nbs/assessment/cramer_von_mises
              - file: nbs/assessment/two_sample_test
              - file: nbs/assessment/convergence
              - file: nbs/assessment/features
              - file: nbs/assessment/bands
              - file: nbs/assessment/verdict
              - file: nbs/assessment/page
              - file: nbs/assessment/report
              - file: nbs/assessment/rows
              - file: nbs/assessment/check
          - file: nbs/finance/index
            sections:
              - file: nbs/finance/example
              - file: nbs/finance/history/index
                sections:
                  - file: nbs/finance/history/dates
                  - file: nbs/finance/history/checks
                  - file: nbs/finance/history/changes
                  - file: nbs/finance/history/currencies
                  - file: nbs/finance/history/quotes
                  - file: nbs/finance/history/spacing
                  - file: nbs/finance/history/splits
                  - file: nbs/finance/history/stale
                  - file: nbs/finance/history/regression
                  - file: nbs/finance/history/imputation
                  - file: nbs/finance/history/gaps
                  - file: nbs/finance/history/read
              - file: nbs/finance/volatility/index
                sections:
                  - file: nbs/finance/volatility/margins
                  - file: nbs/finance/volatility/likelihood
                  - file: nbs/finance/volatility/series
                  - file: nbs/finance/volatility/garch
              - file: nbs/finance/weights
              - file: nbs/finance/book
              - file: nbs/finance/applications
              - file: nbs/finance/dynamics/index
                sections:
                  - file: nbs/finance/dynamics/correlation
                  - file: nbs/finance/dynamics/scales
                  - file: nbs/finance/dynamics/dependence
                  - file: nbs/finance/dynamics/lags
                  - file: nbs/finance/dynamics/forecaster
                  - file: nbs/finance/dynamics/paths
              - file: nbs/finance/backtesting/index
                sections:
                  - file: nbs/finance/backtesting/coverage
                  - file: nbs/finance/backtesting/windows
                  - file: nbs/finance/backtesting/rivals
                  - file: nbs/finance/backtesting/scores
                  - file: nbs/finance/backtesting/table
                  - file: nbs/finance/backtesting/verdict
                  - file: nbs/finance/backtesting/record
                  - file: nbs/finance/backtesting/page
                  - file: nbs/finance/backtesting/result
                  - file: nbs/finance/backtesting/rolling
                  - file: nbs/finance/backtesting/run
              - file: nbs/finance/forecasting/index
                sections:
                  - file: nbs/finance/forecasting/scenarios
                  - file: nbs/finance/forecasting/refits
                  - file: nbs/finance/forecasting/forecast
                  - file: nbs/finance/forecasting/fitting
                  - file: nbs/finance/forecasting/measures
                  - file: nbs/finance/forecasting/stress
                  - file: nbs/finance/forecasting/review
                  - file: nbs/finance/forecasting/record
                  - file: nbs/finance/forecasting/words
                  - file: nbs/finance/forecasting/page
                  - file: nbs/finance/forecasting/result
                  - file: nbs/finance/forecasting/portfolio
      - file: nbs/source/around
        sections:
          - file: nbs/load
          - file: nbs/tables/index
            sections:
              - file: nbs/tables/write
              - file: nbs/tables/cells/index
                sections:
                  - file: nbs/tables/cells/spelling
                  - file: nbs/tables/cells/headings
                  - file: nbs/tables/cells/grid
                  - file: nbs/tables/cells/numbers
                  - file: nbs/tables/cells/codes
                  - file: nbs/tables/cells/dates
              - file: nbs/tables/formats/index
                sections:
                  - file: nbs/tables/formats/member_names
                  - file: nbs/tables/formats/source
                  - file: nbs/tables/formats/encodings
                  - file: nbs/tables/formats/delimited
                  - file: nbs/tables/formats/workbooks
                  - file: nbs/tables/formats/parquet
              - file: nbs/tables/layout/index
                sections:
                  - file: nbs/tables/layout/header
                  - file: nbs/tables/layout/body
                  - file: nbs/tables/layout/columns
                  - file: nbs/tables/layout/opening
                  - file: nbs/tables/layout/labels
                  - file: nbs/tables/layout/blocks
              - file: nbs/tables/series/index
                sections:
                  - file: nbs/tables/series/parse
                  - file: nbs/tables/series/quotes
                  - file: nbs/tables/series/bars
                  - file: nbs/tables/series/behaviour
                  - file: nbs/tables/series/yields
                  - file: nbs/tables/series/sifting
                  - file: nbs/tables/series/long
                  - file: nbs/tables/series/choice
                  - file: nbs/tables/series/join
                  - file: nbs/tables/series/several
              - file: nbs/tables/read
              - file: nbs/tables/row_labels
              - file: nbs/tables/holdings/index
                sections:
                  - file: nbs/tables/holdings/columns
                  - file: nbs/tables/holdings/rows
                  - file: nbs/tables/holdings/read
          - file: nbs/plots/index
            sections:
              - file: nbs/plots/samples
              - file: nbs/plots/studies
          - file: nbs/experiments/index
            sections:
              - file: nbs/experiments/engine/index
                sections:
                  - file: nbs/experiments/engine/tasks
                  - file: nbs/experiments/engine/store
                  - file: nbs/experiments/engine/extras
                  - file: nbs/experiments/engine/runner
                  - file: nbs/experiments/engine/cluster
                  - file: nbs/experiments/engine/shipped
                  - file: nbs/experiments/engine/measuring
              - file: nbs/experiments/testbed/index
                sections:
                  - file: nbs/experiments/testbed/catalogue
                  - file: nbs/experiments/testbed/stocks
                  - file: nbs/experiments/testbed/statistics
                  - file: nbs/experiments/testbed/networks
                  - file: nbs/experiments/testbed/methods
                  - file: nbs/experiments/testbed/reference
                  - file: nbs/experiments/testbed/reducers
                  - file: nbs/experiments/testbed/peers
                  - file: nbs/experiments/testbed/views
                  - file: nbs/experiments/testbed/books
                  - file: nbs/experiments/testbed/limit_states
                  - file: nbs/experiments/testbed/nested
              - file: nbs/experiments/paper/index
                sections:
                  - file: nbs/experiments/paper/goodness_of_fit
                  - file: nbs/experiments/paper/convergence
                  - file: nbs/experiments/paper/portfolios
                  - file: nbs/experiments/paper/variance_reduction
                  - file: nbs/experiments/paper/timings
                  - file: nbs/experiments/paper/claims
              - file: nbs/experiments/accuracy/index
                sections:
                  - file: nbs/experiments/accuracy/gains
                  - file: nbs/experiments/accuracy/held_out
                  - file: nbs/experiments/accuracy/coverage
                  - file: nbs/experiments/accuracy/verdicts
                  - file: nbs/experiments/accuracy/backtest
                  - file: nbs/experiments/accuracy/horizons
                  - file: nbs/experiments/accuracy/ragged
                  - file: nbs/experiments/accuracy/alarms
                  - file: nbs/experiments/accuracy/ties
                  - file: nbs/experiments/accuracy/stress
                  - file: nbs/experiments/accuracy/valuations
                  - file: nbs/experiments/accuracy/means
                  - file: nbs/experiments/accuracy/held_out_books
                  - file: nbs/experiments/accuracy/rare_events
                  - file: nbs/experiments/accuracy/beyond_data
                  - file: nbs/experiments/accuracy/follow_ups
                  - file: nbs/experiments/accuracy/nested
                  - file: nbs/experiments/accuracy/drivers
                  - file: nbs/experiments/accuracy/scenario_sets
                  - file: nbs/experiments/accuracy/small_tables
                  - file: nbs/experiments/accuracy/margins
                  - file: nbs/experiments/accuracy/untidy
              - file: nbs/experiments/speed/index
                sections:
                  - file: nbs/experiments/speed/benchmarks
                  - file: nbs/experiments/speed/stages
                  - file: nbs/experiments/speed/commands
                  - file: nbs/experiments/speed/routes
                  - file: nbs/experiments/speed/scaling
                  - file: nbs/experiments/speed/growth
                  - file: nbs/experiments/speed/surrogates
                  - file: nbs/experiments/speed/reduction
                  - file: nbs/experiments/speed/training
          - file: nbs/cli/index
            sections:
              - file: nbs/cli/console
              - file: nbs/cli/options
              - file: nbs/cli/record
              - file: nbs/cli/data
              - file: nbs/cli/fit
              - file: nbs/cli/sample
              - file: nbs/cli/check
              - file: nbs/cli/positions
              - file: nbs/cli/amounts
              - file: nbs/cli/portfolio
              - file: nbs/cli/forecasting
              - file: nbs/cli/risk
              - file: nbs/cli/reproduce
              - file: nbs/cli/backtest
              - file: nbs/cli/value
              - file: nbs/cli/reduce
              - file: nbs/cli/app
              - file: nbs/cli/valuing/index
                sections:
                  - file: nbs/cli/valuing/sheet
                  - file: nbs/cli/valuing/loss_columns
                  - file: nbs/cli/valuing/losses
                  - file: nbs/cli/valuing/known
                  - file: nbs/cli/valuing/source
                  - file: nbs/cli/valuing/output
                  - file: nbs/cli/valuing/pricer
                  - file: nbs/cli/valuing/request
                  - file: nbs/cli/valuing/rounds
      - file: CONTRIBUTING
