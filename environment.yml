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
  # Left to itself, conda may choose a BLAS with no kernels for the processor, which is far slower.
  - libblas=*=*openblas
  - c-compiler
  - h5py>=3.11
  - matplotlib-base>=3.8.4
  - meshio>=5.3.5
  - mpi4py>=4.0
  - numpy>=2.2
  - python-flint>=0.8
  - python-gmsh>=4.13
  - pyvista>=0.47
  - rich>=13.6
  - scipy>=1.15
  - threadpoolctl>=3.5
  - vtk>=9.6
  - make
  - pip
