// Starts and ends PETSc three times, and each time solves a system with huge entries.
#define _GNU_SOURCE
#include <fenv.h>
#include <petscksp.h>

static PetscErrorCode solve(void) {
  Mat a;
  Vec x, b;
  KSP ksp;
  PetscInt first, end;
  PetscReal largest;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 8, 8, 1, NULL, 0, NULL, &a));
  PetscCall(MatGetOwnershipRange(a, &first, &end));
  for (PetscInt i = first; i < end; i++) PetscCall(MatSetValue(a, i, i, 1e300, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(a, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(a, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(a, &x, &b));
  PetscCall(VecSet(b, 1));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, a, a));

  const int traps = fegetexcept();
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(VecNorm(x, NORM_INFINITY, &largest));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "x = %.0e, traps %s\n", (double)largest,
                        fegetexcept() == traps ? "kept" : "changed"));

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&a));
  PetscFunctionReturn(0);
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  for (int run = 0; run < 3; run++) {
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCall(solve());
    PetscCall(PetscFinalize());
  }
  return MPI_Finalize();
}
