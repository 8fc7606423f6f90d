#include <fstream>
#include <map>

#include "core/system_limits.hpp"
#include "support.hpp"

using namespace support;

BOOST_AUTO_TEST_SUITE(control_groups)

/// The groups of a process on a system made of these files.
struct MockSystem : Scratch {
  internal::ControlGroups with(const std::map<std::string, std::string>& files) const {
    for (const auto& [name, text] : files) {
      std::filesystem::create_directories((path / name).parent_path());
      std::ofstream(path / name) << text << '\n';
    }
    return internal::ControlGroups(path);
  }
};

BOOST_FIXTURE_TEST_CASE(version_2_is_bound_by_the_tightest_ancestor, MockSystem) {
  const auto groups = with({{"proc/self/cgroup", "0::/jobs/job:7/step"},
                            {"proc/self/mountinfo", "30 23 0:26 / /my\\040groups rw shared:4 - cgroup2 cgroup2 rw"},
                            {"my groups/jobs/memory.max", "1000"},
                            {"my groups/jobs/memory.current", "700"},
                            {"my groups/jobs/memory.stat", "anon 400\nfile 300\ninactive_file 150\nactive_file 50"},
                            {"my groups/jobs/cpu.max", "max 100000"},
                            {"my groups/jobs/job:7/memory.max", "800"},
                            {"my groups/jobs/job:7/memory.current", "100"},
                            {"my groups/jobs/job:7/cpu.max", "75000 50000"},
                            {"my groups/jobs/job:7/step/memory.max", "max"},
                            {"my groups/jobs/job:7/step/cpu.max", "400000 100000"},
                            {"my groups/jobs/other/memory.max", "1"}});
  BOOST_TEST(groups.memory_left() == 500);
  BOOST_TEST(groups.cpu_quota() == 1.5);
}

BOOST_FIXTURE_TEST_CASE(version_1_has_a_group_for_each_controller, MockSystem) {
  const auto groups = with({{"proc/self/cgroup", "5:cpuset:/other\n4:memory:/docker/a/job\n2:cpu,cpuacct:/job\n0::/"},
                            {"proc/self/mountinfo",
                             "33 32 0:30 / /sys/cpu rw - cgroup cgroup rw,cpu,cpuacct\n"
                             "36 32 0:33 /docker/a /sys/memory rw - cgroup cgroup rw,memory\n"
                             "37 32 0:33 /docker/b /sys/foreign rw - cgroup cgroup rw,memory"},
                            {"sys/cpu/cpu.cfs_quota_us", "-1"},
                            {"sys/cpu/cpu.cfs_period_us", "100000"},
                            {"sys/cpu/job/cpu.cfs_quota_us", "300000"},
                            {"sys/cpu/job/cpu.cfs_period_us", "100000"},
                            {"sys/foreign/memory.limit_in_bytes", "1"},
                            {"sys/memory/memory.limit_in_bytes", "9223372036854771712"},
                            {"sys/memory/job/memory.limit_in_bytes", "2000"},
                            {"sys/memory/job/memory.usage_in_bytes", "900"},
                            {"sys/memory/job/memory.stat", "inactive_file 7\ntotal_inactive_file 300"}});
  BOOST_TEST(groups.memory_left() == 1400);
  BOOST_TEST(groups.cpu_quota() == 3);
}

BOOST_FIXTURE_TEST_CASE(version_1_tells_of_an_ancestor_that_is_not_shown, MockSystem) {
  const auto groups = with({{"proc/self/cgroup", "4:memory:/pod/a"},
                            {"proc/self/mountinfo", "36 32 0:33 /pod/a /sys/memory rw - cgroup cgroup rw,memory"},
                            {"sys/memory/memory.limit_in_bytes", "9223372036854771712"},
                            {"sys/memory/memory.usage_in_bytes", "900"},
                            {"sys/memory/memory.stat", "hierarchical_memory_limit 2000"}});
  BOOST_TEST(groups.memory_left() == 1100);
}

BOOST_FIXTURE_TEST_CASE(a_container_sees_its_own_group_as_the_top, MockSystem) {
  BOOST_TEST(with({}).memory_left() == infinity);
  const auto groups = with({{"proc/self/cgroup", "0::/"},
                            {"proc/self/mountinfo", "30 23 0:26 / /sys/fs/cgroup ro - cgroup2 cgroup rw"},
                            {"sys/fs/cgroup/memory.max", "4096"}});
  BOOST_TEST(groups.memory_left() == 4096);
  BOOST_TEST(groups.cpu_quota() == infinity);
}

BOOST_AUTO_TEST_SUITE_END()
