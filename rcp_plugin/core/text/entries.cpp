#include "text/entries.hpp"

#include <charconv>
#include <cmath>
#include <cstdlib>
#include <cstring>
#include <limits>

// Each function returns the end of what it has read, or null. None reads past a line feed, and the
// text ends in one.
namespace rcp {
namespace {

bool is_digit(char c) { return c >= '0' && c <= '9'; }
bool is_blank(char c) { return c == ' ' || c == '\t'; }

const char* skip_blanks(const char* next) {
  while (is_blank(*next)) ++next;
  return next;
}

const char* read_line_end(const char* next) {
  next += *next == '\r';
  return *next == '\n' ? next + 1 : nullptr;
}

const char* read_index(const char* next, Index& index) {
  Offset value = 0;
  for (; is_digit(*next); ++next) {
    value = 10 * value + (*next - '0');
    if (value > std::numeric_limits<Index>::max()) return nullptr;
  }
  index = static_cast<Index>(value - 1);
  return value > 0 ? next : nullptr;
}

const char* read_magnitude(const char* next, [[maybe_unused]] const char* end, double& value) {
  if (!is_digit(*next) && *next != '.') return nullptr;
#ifdef __cpp_lib_to_chars
  const auto [stop, error] = std::from_chars(next, end, value);
  return error == std::errc() ? stop : nullptr;
#else
  // strtod also reads hexadecimal numbers and the locale's decimal mark.
  char* stop = nullptr;
  value = std::strtod(next, &stop);
  return stop == next + std::strspn(next, "0123456789.eE+-") && std::isfinite(value) ? stop
                                                                                     : nullptr;
#endif
}

const char* read_number(const char* next, const char* end, double& value) {
  const bool is_negative = *next == '-';
  next = read_magnitude(next + (is_negative || *next == '+'), end, value);
  value = std::copysign(value, is_negative ? -1.0 : 1.0);
  return next;
}

}  // namespace

std::optional<PlainEntries> parse_plain_entries(std::string_view text, int indices, int numbers) {
  if (!text.empty() && text.back() != '\n') return std::nullopt;
  PlainEntries entries;
  const char* const end = text.data() + text.size();
  for (const char* next = text.data(); next != end;) {
    next = skip_blanks(next);
    const int fields = read_line_end(next) ? 0 : indices + numbers;
    for (int field = 0; field < fields; ++field) {
      next = field < indices ? read_index(next, entries.indices.emplace_back())
                             : read_number(next, end, entries.numbers.emplace_back());
      if (!next || (field + 1 < fields && !is_blank(*next))) return std::nullopt;
      next = skip_blanks(next);
    }
    next = read_line_end(next);
    if (!next) return std::nullopt;
  }
  return entries;
}

}  // namespace rcp
