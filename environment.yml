# conda env create -f environment.yml && conda activate maeig && make setup
# For Open MPI, write openmpi in place of mpich.
name: maeig
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - petsc4py
  - mpich
  - c-compiler
  - h5py>=3.10
  - matplotlib-base>=3.8
  - meshio>=5.3.5
  - numpy>=2.2
  - python-gmsh>=4.13
  - pyvista>=0.47
  - rich>=13
  - scipy>=1.13
  - threadpoolctl>=3.5
  - make
  - pip
