package main

import (
	"path"
	"slices"
	"strings"

	"github.com/rqmf/rqmf/internal/store/dataset"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// keptTables has the cells and headings of the tables that are given back, and the last parts of those that are paths.
type keptTables []map[string]bool

func readKeptTables(images []dataset.Image, files []dataset.File) (tables keptTables) {
	if !slices.ContainsFunc(images, func(m dataset.Image) bool { return m.HasMember(shard.RowExt) }) {
		return nil
	}
	for _, f := range files {
		if !slices.Contains([]string{".csv", ".tsv", ".jsonl"}, strings.ToLower(path.Ext(f.Name))) {
			continue
		}
		content, _ := f.Read() // writing it will say what is wrong
		words := map[string]bool{}
		for word := range strings.FieldsFuncSeq(string(content), func(r rune) bool { return strings.ContainsRune("\ufeff\r\n\t,;\"/\\", r) }) {
			words[word] = true
		}
		tables = append(tables, words)
	}
	return tables
}

// holdRow reports whether an image's row comes back in a table, and so needs no file of its own.
// It does not if the table lay outside the inputs, or if an append has replaced it.
func (tables keptTables) holdRow(name string, row shard.Member) bool {
	base := path.Base(name)
	return row.Ext == shard.RowExt && slices.ContainsFunc(tables, func(words map[string]bool) bool {
		for column := range shard.Columns([]shard.Member{row}) {
			if !words[column] {
				return false
			}
		}
		return words[base] || words[strings.TrimSuffix(base, path.Ext(base))]
	})
}
