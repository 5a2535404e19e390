"""The adaptive basis of a PBI chain stops growing with its length. The paper gives no tolerances; these are 1e-2."""

from benchmarks.paper.basis_size import basis_against_length
from benchmarks.paper.study import Study, study_parser
from benchmarks.workloads import changed, pbi


def main():
    study = Study("pbi_basis", study_parser(__doc__).parse_args())
    documents = {sites: changed(pbi(sites, 1e-2), disorder={"sigma": 300.0}) for sites in (2, 4, 7, 10, 30, 100)}
    basis_against_length(study, documents, 40)


if __name__ == "__main__":
    main()
