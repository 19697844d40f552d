# For platforms on which pip has no DOLFINx. This file has not been tried.
#   conda env create -f environment.yml && conda activate flexure-surrogate && pip install --no-deps .
name: flexure-surrogate
channels:
  - conda-forge
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - petsc4py
  - c-compiler
  - python-gmsh>=4.13
  - numpy>=2.0
  - scipy>=1.13
  - scikit-learn>=1.6
  - numba>=0.61
  - pandas>=2.2
  - openpyxl>=3.1
  - pint>=0.24
  - pydantic>=2.8
  - typer>=0.15,<0.29
  - rich>=13
  - plotly
  - markupsafe
  - threadpoolctl>=3.5
  - platformdirs>=4
  - filelock>=3.15
  - meshio>=5.3
  - ezdxf>=1.3
  - tomli-w>=1.0
  - pip
  - pip:
      - pydoe>=1.8
