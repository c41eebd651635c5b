format: jb-book
root: book/index
parts:
  - caption: Foundations
    chapters:
      - file: book/foundations/long-memory
