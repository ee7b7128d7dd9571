#pragma once

#include "benchmarks/report/table.h"

namespace yieldbench {

/// An HTML page that needs no other file and no network. Its tables sort at a click.
class Page {
 public:
  explicit Page(std::string_view title);

  void heading(std::string_view text);
  void subheading(std::string_view text);
  /// Links to all headings, also those still to come.
  void contents();
  void paragraph(std::string_view text);
  void table(const Table& table);
  /// Side by side where there is room.
  void figures(const Names& svgs);

  std::string html() const;
  /// Its title and body alone, for a place inside another page, such as a notebook.
  std::string fragment() const;
  /// Without its figures.
  const std::string& markdown() const { return markdown_; }

 private:
  void add_markdown(const std::string& block);

  std::string title_;
  std::string body_;
  std::string markdown_;
  /// A heading is left out of the Markdown until something other than a figure follows it.
  std::string waiting_heading_;
  Names headings_;
  std::optional<std::size_t> contents_at_;
};

}  // namespace yieldbench
