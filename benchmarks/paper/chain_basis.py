"""The adaptive basis of the chain stops growing with its length."""

from benchmarks.paper.basis_size import basis_against_length
from benchmarks.paper.study import Study, study_parser
from benchmarks.workloads import chain


def main():
    study = Study("chain_basis", study_parser(__doc__).parse_args())
    basis_against_length(study, {sites: chain(sites, 1e-3) for sites in (2, 4, 8, 12, 30, 100, 1000)}, 400)


if __name__ == "__main__":
    main()
