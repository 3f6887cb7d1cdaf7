package source

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rqmf/rqmf/internal/image/extension"
	imagefile "github.com/rqmf/rqmf/internal/image/file"
	"github.com/rqmf/rqmf/internal/store/shard"
)

// headSize is how much of a file tells its kind: one tar header.
const headSize = 512

// hasImageExtension includes common formats that cannot be read, so that such a
// photo is reported as a failure and not left behind in silence.
func hasImageExtension(name string) bool {
	return extension.IsImage(name) || hasExtension(name, ".heic", ".heif", ".avif", ".jxl", ".jp2")
}

// hasImageContent leaves out cameras' raw files, which would read as TIFFs of their thumbnails.
func hasImageContent(name string, head []byte) bool {
	return imagefile.Sniff(head) && !hasExtension(name, ".arw", ".cr2", ".dng", ".nef", ".pef")
}

func hasExtension(name string, extensions ...string) bool {
	return slices.Contains(extensions, strings.ToLower(path.Ext(name)))
}

func readHead(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return headOf(file)
}

func headOf(r io.Reader) ([]byte, error) {
	return io.ReadAll(io.LimitReader(r, headSize))
}

// isHidden reports whether a file or folder of this name belongs to a system
// and not to the user. The NAS folder @eaDir is full of thumbnails.
func isHidden(base string) bool {
	return strings.HasPrefix(base, ".") ||
		slices.Contains([]string{"__MACOSX", "@eaDir", "lost+found", "$RECYCLE.BIN", "System Volume Information"}, base)
}

// holdsDataset reports whether an rqmf job has written to the folder.
func holdsDataset(folder string) bool {
	name := filepath.Join(folder, shard.ManifestName)
	if info, err := os.Stat(name); err != nil || !info.Mode().IsRegular() {
		return false
	}
	head, err := readHead(name)
	return err == nil && shard.IsManifest(head)
}

func isDatasetFile(name string) bool {
	_, _, isShard := shard.ParseFileName(name)
	return isShard || name == shard.ManifestName
}

var archiveExtensions = []string{".tar.gz", ".tgz", ".tar", ".zip"}

// archiveStem returns name without its archive extension, if it has one.
func archiveStem(name string) string {
	for _, extension := range archiveExtensions {
		if cut := len(name) - len(extension); cut > 0 && strings.EqualFold(name[cut:], extension) {
			return name[:cut]
		}
	}
	return name
}

func hasArchiveExtension(name string) bool { return archiveStem(name) != name }

// isArchive judges a file that the user named. Inside a folder or an archive
// only the extension counts, or every spreadsheet would be opened as a zip.
func isArchive(name string, head []byte) bool {
	if isTar(head) {
		return true
	}
	if imagefile.Sniff(head) {
		return false
	}
	return hasArchiveExtension(name) || isGzip(head) || isZip(head) || unsupportedPacking(head) != nil
}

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
// left. Backslashes, which some Windows programs write, part folders too.
func cleanMemberName(name string) string {
	return path.Clean("/" + strings.ReplaceAll(name, `\`, "/"))[1:]
}

func isHiddenPath(name string) bool {
	for part := range strings.SplitSeq(name, "/") {
		if isHidden(part) {
			return true
		}
	}
	return false
}
