package source

import (
	"bytes"
	"errors"
	"path"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/rqmf/rqmf/internal/image/extension"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
)

// hasImageExtension includes common formats that cannot be read, so that such a
// photo is reported as a failure and not left behind in silence.
func hasImageExtension(name string) bool {
	return extension.IsImage(name) || hasExtension(name, ".jxl", ".jp2")
}

// hasImageContent leaves out cameras' raw files, which would read as TIFFs of their thumbnails.
func hasImageContent(name string, head []byte) bool {
	return imagefile.Sniff(head) && !hasExtension(name, ".arw", ".cr2", ".dng", ".nef", ".pef")
}

// hasUnreadExtension matches rarer formats that cannot be read. Such a file is skipped by name, unless it has the stem of an image.
func hasUnreadExtension(name string) bool {
	return hasExtension(name, ".arw", ".cr2", ".cr3", ".dng", ".nef", ".orf", ".pef", ".raf", ".rw2",
		".dcm", ".dicom", ".exr", ".fits", ".j2k", ".pfm", ".psd", ".qoi", ".tga")
}

func hasExtension(name string, extensions ...string) bool {
	return slices.Contains(extensions, strings.ToLower(path.Ext(name)))
}

// isHidden reports whether a file or folder of this name belongs to a system
// and not to the user. The NAS folder @eaDir is full of thumbnails.
func isHidden(base string) bool {
	return strings.HasPrefix(base, ".") ||
		slices.Contains([]string{"__MACOSX", "@eaDir", "lost+found", "$RECYCLE.BIN", "System Volume Information"}, base)
}

var archiveExtensions = slices.Concat(tarKind{}.Extensions(), zipKind{}.Extensions())

// cutExtension returns name without the one of extensions that it ends in.
func cutExtension(name string, extensions []string) (stem string, found bool) {
	for _, extension := range extensions {
		if cut := len(name) - len(extension); cut > 0 && strings.EqualFold(name[cut:], extension) {
			return name[:cut], true
		}
	}
	return name, false
}

func hasArchiveExtension(name string) bool {
	_, found := cutExtension(name, archiveExtensions)
	return found
}

func withoutExtension(name string) string { return strings.TrimSuffix(name, path.Ext(name)) }

func isTar(head []byte) bool  { return len(head) == headSize && string(head[257:262]) == "ustar" }
func isGzip(head []byte) bool { return bytes.HasPrefix(head, []byte("\x1f\x8b\x08")) }

func isZip(head []byte) bool {
	return bytes.HasPrefix(head, []byte("PK\x03\x04")) || bytes.HasPrefix(head, []byte("PK\x05\x06"))
}

// unsupportedPacking returns an error if head starts a kind of archive that is not read.
func unsupportedPacking(head []byte) error {
	for name, magic := range map[string]string{
		"7z": "7z\xbc\xaf\x27\x1c", "bzip2": "BZh", "RAR": "Rar!\x1a\x07", "xz": "\xfd7zXZ\x00", "zstd": "\x28\xb5\x2f\xfd",
	} {
		if bytes.HasPrefix(head, []byte(magic)) && !isTar(head) {
			return errors.New("is packed with " + name + "; unpack it, or repack it as tar, tar.gz or zip")
		}
	}
	return nil
}

// cleanMemberName makes an archive's name for a member relative, with no ".."
// left. Backslashes, which some Windows programs write, part folders too, unless
// the name is not UTF-8: in Shift-JIS that byte may be half of a letter.
func cleanMemberName(name string) string {
	if utf8.ValidString(name) {
		name = strings.ReplaceAll(name, `\`, "/")
	}
	return path.Clean("/" + name)[1:]
}

func isHiddenPath(name string) bool {
	for part := range strings.SplitSeq(name, "/") {
		if isHidden(part) {
			return true
		}
	}
	return false
}
