# Runs the quick asv selection on the newest commit, keeps all results on the branch asv-results,
# and publishes the dashboard. Set the repository's Pages source to "GitHub Actions".
name: Benchmarks

on:
  schedule:
    - cron: "17 3 * * *"
  workflow_dispatch:

concurrency:
  group: benchmarks

permissions:
  contents: write
  pages: write
  id-token: write

jobs:
  benchmark:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0

      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"

      - uses: actions/cache@v4
        with:
          path: datasets/cache
          key: suitesparse-${{ hashFiles('datasets/quick.toml') }}

      - name: Install the solver and its peers
        run: |
          sudo apt-get update
          sudo apt-get install -y ccache libmumps-seq-dev libopenblas-dev pkg-config
          make setup
          .venv/bin/python -m pip install pypardiso python-mumps feral-solver rslab

      - name: Check out the history
        run: |
          if git rev-parse --verify --quiet origin/asv-results; then
            git worktree add -B asv-results .asv/results origin/asv-results
          else
            git worktree add --orphan -b asv-results .asv/results
          fi

      # Every runner has another host name; one fixed name keeps the results in one series.
      - name: Run the benchmarks
        run: make bench MACHINE=github-runner REQUIRE_COLLECTION=1 ARGS=--skip-existing-commits

      - name: Keep the history
        working-directory: .asv/results
        run: |
          git add --all
          git diff --cached --quiet && exit 0
          git -c user.name='github-actions[bot]' \
              -c user.email='41898282+github-actions[bot]@users.noreply.github.com' \
              commit -m "Add results for ${GITHUB_SHA::8}"
          git push origin asv-results

      - uses: actions/upload-pages-artifact@v3
        with:
          path: .asv/html

      - id: deploy
        uses: actions/deploy-pages@v4
