// Package samples has a small baseline JPEG of each common kind, for a GPU's
// start-up check and for tests. They are one drawn photo of package synth, at
// several sizes, written by libjpeg-turbo's cjpeg. Hashes are pinned on them, so they never change.
package samples

import "embed"

// Files holds the JPEGs. 444.jpg is long enough to be split among several blocks of GPU threads.
//
//go:embed *.jpg
var Files embed.FS

// All returns the files in the order of their names.
func All() (files [][]byte) {
	entries, _ := Files.ReadDir(".") // embedded files cannot fail to be read
	for _, entry := range entries {
		file, _ := Files.ReadFile(entry.Name())
		files = append(files, file)
	}
	return files
}
