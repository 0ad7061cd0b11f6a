#include <mpi.h>

int run_tests(int argc, char** argv);

int main(int argc, char** argv) {
  int provided = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
  const int status = run_tests(argc, argv);
  MPI_Finalize();
  return status;
}
