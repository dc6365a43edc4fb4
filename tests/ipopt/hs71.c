// Hock and Schittkowski's problem 71 through Ipopt's C interface. It knows nothing of the solver.
//
//   hs71 THREADS SIGNAL
//
// Each thread solves the problem three times. A last problem is freed only as the process exits.
// After solving that, the program raises the signal, unless it is 0.

#include <IpStdCInterface.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

static Number product_without(const Number* x, int i, int j) {
  Number product = 1;
  for (int k = 0; k < 4; ++k) product *= k == i || k == j ? 1 : x[k];
  return product;
}

static Bool objective(Index n, Number* x, Bool is_new, Number* f, UserDataPtr data) {
  *f = x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2];
  return 1;
}

static Bool gradient(Index n, Number* x, Bool is_new, Number* g, UserDataPtr data) {
  const Number sum = x[0] + x[1] + x[2], ends = x[0] * x[3];
  g[0] = x[3] * sum + ends, g[1] = ends, g[2] = ends + 1, g[3] = x[0] * sum;
  return 1;
}

static Bool constraints(Index n, Number* x, Bool is_new, Index m, Number* c, UserDataPtr data) {
  c[0] = product_without(x, -1, -1), c[1] = 0;
  for (int k = 0; k < 4; ++k) c[1] += x[k] * x[k];
  return 1;
}

static Bool jacobian(Index n, Number* x, Bool is_new, Index m, Index count, Index* rows,
                     Index* columns, Number* values, UserDataPtr data) {
  for (int k = 0; k < count; ++k) {
    if (values) values[k] = k < 4 ? product_without(x, k, k) : 2 * x[k - 4];
    else rows[k] = k / 4, columns[k] = k % 4;
  }
  return 1;
}

static Bool hessian(Index n, Number* x, Bool is_new, Number weight, Index m, Number* y,
                    Bool is_new_y, Index count, Index* rows, Index* columns, Number* values,
                    UserDataPtr data) {
  for (int i = 0, k = 0; i < 4; ++i) {
    for (int j = 0; j <= i; ++j, ++k) {
      if (!values) {
        rows[k] = i, columns[k] = j;
        continue;
      }
      const Number f[] = {2 * x[3], x[3], 0, x[3], 0, 0, 2 * x[0] + x[1] + x[2], x[0], x[0], 0};
      values[k] = weight * f[k] + (i == j ? 2 * y[1] : y[0] * product_without(x, i, j));
    }
  }
  return 1;
}

static IpoptProblem create(void) {
  Number lower[] = {1, 1, 1, 1}, upper[] = {5, 5, 5, 5}, least[] = {25, 40}, most[] = {2e19, 40};
  return CreateIpoptProblem(4, lower, upper, 2, least, most, 8, 10, 0, objective, constraints,
                            gradient, jacobian, hessian);
}

static void solve(IpoptProblem problem) {
  Number x[] = {1, 5, 5, 1}, f = 0;
  const int status = IpoptSolve(problem, x, NULL, &f, NULL, NULL, NULL, NULL);
  printf("result: status %d, objective %.5f\n", status, f);
}

static void* solve_three_times(void* unused) {
  IpoptProblem problem = create();
  for (int k = 0; k < 3; ++k) solve(problem);
  FreeIpoptProblem(problem);
  return NULL;
}

static IpoptProblem last;
static void free_last(void) { FreeIpoptProblem(last); }

int main(int argc, char** argv) {
  atexit(free_last);
  signal(SIGINT, SIG_DFL);  // a test run in the background would pass on an ignored one
  const int count = atoi(argv[1]);
  pthread_t threads[count + 1];
  for (int k = 0; k < count; ++k) pthread_create(&threads[k], NULL, solve_three_times, NULL);
  for (int k = 0; k < count; ++k) pthread_join(threads[k], NULL);
  solve(last = create());
  fflush(stdout);
  const int raised = atoi(argv[2]);
  return raised ? raise(raised) : 0;  // Windows refuses signal 0
}
