// C++ on the chip: classes, templates, virtual calls, containers, algorithms and function objects.
#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <memory>
#include <numeric>
#include <vector>

#include "check.h"

static int alive;

struct Shape {
    Shape() { alive++; }
    virtual ~Shape() { alive--; }
    virtual int area() const = 0;
};

template <int Height> struct Strip : Shape {
    int width;
    explicit Strip(int width) : width(width) {}
    int area() const override { return Height * width; }
};

// Made before `main`, in this order.
static std::vector<int> primes{2, 3, 5, 7};
static const int prime_sum = std::accumulate(primes.begin(), primes.end(), 0);

int main() {
    bsp_begin();
    const int pid = bsp_pid(), cores = bsp_nprocs();
    CHECK(prime_sum == 17);
    {
        std::vector<std::unique_ptr<Shape>> shapes;
        shapes.emplace_back(new Strip<2>(pid));
        shapes.push_back(std::make_unique<Strip<10>>(3));
        CHECK(alive == 2 && shapes[0]->area() + shapes[1]->area() == 2 * pid + 30);
    }
    CHECK(alive == 0);

    std::vector<int> ranks(cores);
    bsp_push_reg(ranks.data(), cores * sizeof(int));
    bsp_sync();
    for (int other = 0; other < cores; other++)
        bsp_put(other, &pid, ranks.data(), pid * sizeof pid, sizeof pid);
    bsp_sync();
    std::sort(ranks.begin(), ranks.end(), std::greater<int>());
    const std::array<int, 2> ends{{ranks.front(), ranks.back()}};
    CHECK(ends[0] == cores - 1 && ends[1] == 0);

    std::function<float(int)> root = [&](int index) { return std::sqrt(float(primes.at(index) + 2)); };
    CHECK(root(0) == 2 && root(3) == 3);
    const std::unique_ptr<char[]> too_large(new (std::nothrow) char[40000]);
    CHECK(!too_large);
    if (cores == 1)
        root(4); // out of range
    bsp_end();
}
