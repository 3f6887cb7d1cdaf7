// Package extension knows images by their names, for code that decodes none.
package extension

import (
	"path"
	"slices"
	"strings"
)

var ofImages = strings.Fields(".jpg .jpeg .jpe .jfif .png .apng .gif .bmp .tif .tiff .webp .avif .heic .heif .hif .ppm .pgm .pbm .pnm")

// IsImage reports whether name ends as that of a readable image does, in any letter case.
func IsImage(name string) bool {
	return slices.Contains(ofImages, strings.ToLower(path.Ext(name)))
}
