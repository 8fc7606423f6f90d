#include "job.hpp"

#include <mpi.h>

#include <algorithm>
#include <cstdint>
#include <deque>

namespace {

unmix::cli::MpiJob job;

std::vector<std::string> gather(const std::string& own) {
  constexpr std::uint64_t piece = 1 << 30;
  std::vector<std::uint64_t> sizes(job.ranks);
  const std::uint64_t size = own.size();
  MPI_Gather(&size, 1, MPI_UINT64_T, sizes.data(), 1, MPI_UINT64_T, 0, MPI_COMM_WORLD);
  if (job.rank > 0) {
    for (std::uint64_t at = 0; at < size; at += piece)
      MPI_Send(&own[at], static_cast<int>(std::min(piece, size - at)), MPI_BYTE, 0, 0, MPI_COMM_WORLD);
    return {};
  }
  std::vector<std::string> all{own};
  for (int rank = 1; rank < job.ranks; ++rank) {
    std::string& bytes = all.emplace_back(sizes[rank], 0);
    for (std::uint64_t at = 0; at < bytes.size(); at += piece) {
      MPI_Recv(&bytes[at], static_cast<int>(std::min(piece, bytes.size() - at)), MPI_BYTE, rank, 0, MPI_COMM_WORLD,
               MPI_STATUS_IGNORE);
    }
  }
  return all;
}

bool all_agree(const std::string& own) {
  std::string first = own;
  auto size = static_cast<int>(first.size());
  MPI_Bcast(&size, 1, MPI_INT, 0, MPI_COMM_WORLD);
  first.resize(size);
  MPI_Bcast(first.data(), size, MPI_BYTE, 0, MPI_COMM_WORLD);
  int agrees = first == own ? 1 : 0;
  MPI_Allreduce(MPI_IN_PLACE, &agrees, 1, MPI_INT, MPI_LAND, MPI_COMM_WORLD);
  return agrees != 0;
}

constexpr int told_tag = 1;
std::deque<std::string> told;  // a text must last until it is delivered
std::vector<MPI_Request> deliveries;

void tell(const std::string& text) {
  const std::string& kept = told.emplace_back(text);
  for (int rank = 1; rank < job.ranks; ++rank)
    MPI_Isend(kept.data(), static_cast<int>(kept.size()), MPI_BYTE, rank, told_tag, MPI_COMM_WORLD,
              &deliveries.emplace_back());
}

std::string hear() {
  MPI_Status status;
  MPI_Probe(0, told_tag, MPI_COMM_WORLD, &status);
  int size = 0;
  MPI_Get_count(&status, MPI_BYTE, &size);
  std::string text(size, 0);
  MPI_Recv(text.data(), size, MPI_BYTE, 0, told_tag, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
  return text;
}

void finish() {
  MPI_Waitall(static_cast<int>(deliveries.size()), deliveries.data(), MPI_STATUSES_IGNORE);
  MPI_Finalize();
}

}  // namespace

const unmix::cli::MpiJob* unmix_start_mpi() {
  int provided = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
  job = {0, 1, 1, gather, all_agree, tell, hear, finish, [](int status) { MPI_Abort(MPI_COMM_WORLD, status); }};
  MPI_Comm_rank(MPI_COMM_WORLD, &job.rank);
  MPI_Comm_size(MPI_COMM_WORLD, &job.ranks);
  MPI_Comm here = MPI_COMM_NULL;
  MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &here);
  MPI_Comm_size(here, &job.ranks_here);
  MPI_Comm_free(&here);
  return &job;
}
