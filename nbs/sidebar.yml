# Every notebook needs a line here.
website:
  sidebar:
    contents:
      - text: Overview
        href: index.ipynb
      - section: Guide
        contents:
          - guide/first_estimate.ipynb
          - guide/from_a_map.ipynb
          - guide/from_a_time_stream.ipynb
          - guide/own_files.ipynb
          - guide/ground_telescope.ipynb
          - guide/non_closing_rings.ipynb
          - guide/many_files.ipynb
          - guide/conventions.ipynb
          - guide/performance.ipynb
      - section: Derivations
        contents:
          - derivations/index.ipynb
          - derivations/01_polarimeter.ipynb
          - derivations/02_spin_harmonics.ipynb
          - derivations/03_eth.ipynb
          - derivations/04_recursion.ipynb
          - derivations/05_ring_spectra.ipynb
          - derivations/06_estimators.ipynb
          - derivations/07_covariance.ipynb
          - derivations/08_drift.ipynb
          - derivations/09_torus.ipynb
          - derivations/10_time_streams.ipynb
      - section: The paper
        contents:
          - paper/index.ipynb
          - paper/01_geometry.ipynb
          - paper/02_theory.ipynb
          - paper/03_simulations.ipynb
          - paper/04_three_radii.ipynb
          - paper/05_weights_and_geometry.ipynb
          - paper/06_b_modes_and_rotation.ipynb
          - paper/errata.ipynb
      - section: API reference
        contents:
          - api/index.ipynb
          - section: base
            contents:
              - api/base/index.ipynb
              - api/base/messages.ipynb
              - api/base/quantities.ipynb
              - api/base/checks.ipynb
              - api/base/arrays.ipynb
              - api/base/linalg.ipynb
              - api/base/sphere.ipynb
              - api/base/running.ipynb
              - api/base/compiling.ipynb
              - api/base/testing.ipynb
          - section: values
            contents:
              - api/values/index.ipynb
              - api/values/sky_spectra.ipynb
              - api/values/bands.ipynb
              - api/values/sampling.ipynb
              - api/values/centres.ipynb
              - api/values/drift_moments.ipynb
              - api/values/stream.ipynb
              - api/values/rings.ipynb
              - api/values/ring_spectra.ipynb
              - api/values/split_spectra.ipynb
              - api/values/beam.ipynb
              - api/values/noise.ipynb
              - api/values/band_powers.ipynb
          - section: theory
            contents:
              - api/theory/index.ipynb
              - api/theory/wigner.ipynb
              - api/theory/harmonics.ipynb
              - api/theory/components.ipynb
              - api/theory/drift_series.ipynb
              - api/theory/landings.ipynb
              - api/theory/kernel.ipynb
              - api/theory/sample_correlation.ipynb
              - api/theory/lcdm.ipynb
          - section: simulation
            contents:
              - api/simulation/index.ipynb
              - api/simulation/scan.ipynb
              - api/simulation/gaussian_rings.ipynb
              - api/simulation/detector_streams.ipynb
          - section: reduction
            contents:
              - api/reduction/index.ipynb
              - api/reduction/samples.ipynb
              - api/reduction/normal_equations.ipynb
              - api/reduction/block_toeplitz.ipynb
              - api/reduction/one_ring.ipynb
              - api/reduction/fourier_fit.ipynb
              - api/reduction/circles.ipynb
              - api/reduction/turn_finding.ipynb
              - api/reduction/turn_groups.ipynb
              - api/reduction/from_pointing.ipynb
              - api/reduction/season.ipynb
              - api/reduction/coadd.ipynb
              - api/reduction/longitude_fit.ipynb
              - api/reduction/helix.ipynb
              - api/reduction/fold.ipynb
          - section: inference
            contents:
              - api/inference/index.ipynb
              - api/inference/data_sets.ipynb
              - api/inference/splits.ipynb
              - api/inference/mode_selection.ipynb
              - api/inference/mode_covariance.ipynb
              - api/inference/observation.ipynb
              - api/inference/extent.ipynb
              - api/inference/model_power.ipynb
              - api/inference/fitted_fiducial.ipynb
              - api/inference/plan.ipynb
              - api/inference/guards.ipynb
              - api/inference/marginalise.ipynb
              - api/inference/solution.ipynb
              - api/inference/diagnostics.ipynb
          - section: ringwise
            contents:
              - api/ringwise/index.ipynb
              - api/ringwise/estimator.ipynb
              - api/ringwise/weighting.ipynb
              - api/ringwise/one_radius.ipynb
              - api/ringwise/joint_fit.ipynb
              - api/ringwise/overlap.ipynb
              - api/ringwise/pair_angles.ipynb
          - section: optimal
            contents:
              - api/optimal/index.ipynb
              - api/optimal/torus.ipynb
              - api/optimal/torus_data.ipynb
              - api/optimal/torus_sky.ipynb
              - api/optimal/block_design.ipynb
              - api/optimal/block_filter.ipynb
              - api/optimal/block_fisher.ipynb
              - api/optimal/fisher_sum.ipynb
          - section: io
            contents:
              - api/io/index.ipynb
              - api/io/files.ipynb
              - api/io/atomic.ipynb
              - api/io/units.ipynb
              - api/io/tables.ipynb
              - api/io/cells.ipynb
              - api/io/text_lines.ipynb
              - api/io/text_tables.ipynb
              - api/io/fits_files.ipynb
              - api/io/columns.ipynb
              - api/io/spectrum_labels.ipynb
              - api/io/spectrum_conventions.ipynb
              - api/io/spectra.ipynb
              - api/io/beam_labels.ipynb
              - api/io/beams.ipynb
              - api/io/map_labels.ipynb
              - api/io/maps.ipynb
              - api/io/centres.ipynb
              - api/io/simulators.ipynb
              - api/io/litebird.ipynb
              - api/io/toast.ipynb
              - api/io/schema.ipynb
              - api/io/packing.ipynb
              - api/io/hdf5.ipynb
              - api/io/store.ipynb
              - api/io/csv.ipynb
              - api/io/sacc.ipynb
          - section: cli
            contents:
              - api/cli/index.ipynb
              - api/cli/usage.ipynb
              - api/cli/words.ipynb
              - api/cli/reporting.ipynb
              - api/cli/outputs.ipynb
              - api/cli/sky.ipynb
              - api/cli/layout.ipynb
              - api/cli/instrument.ipynb
              - api/cli/demo.ipynb
              - api/cli/predict.ipynb
              - api/cli/scan.ipynb
              - api/cli/measure.ipynb
              - api/cli/estimate.ipynb
              - api/cli/parser.ipynb
              - api/cli/running.ipynb
          - api/parallel.ipynb
          - api/plots.ipynb
          - api/released.ipynb
      - contributing.ipynb
