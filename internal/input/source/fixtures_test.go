package source

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// A file is part of a fixture. A name that ends in a slash is a folder, and
// content that starts with "->" or "=>" is a symbolic or a hard link.
type file struct{ name, content string }

const pngStart = "\x89PNG\r\n\x1a\n"

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// inFolder writes files into a new folder, which becomes the current one.
func inFolder(t testing.TB, files ...file) {
	t.Helper()
	t.Chdir(t.TempDir())
	for _, f := range files {
		folder, base := filepath.Split(f.name)
		must(t, os.MkdirAll("./"+folder, 0o777))
		if target, ok := strings.CutPrefix(f.content, "->"); ok {
			must(t, os.Symlink(target, f.name))
		} else if base != "" {
			must(t, os.WriteFile(f.name, []byte(f.content), 0o666))
		}
	}
}

func tarOf(t testing.TB, files ...file) string {
	t.Helper()
	var out bytes.Buffer
	w := tar.NewWriter(&out)
	for _, f := range files {
		header := &tar.Header{Name: f.name}
		switch {
		case strings.HasPrefix(f.content, "->"):
			header.Typeflag, header.Linkname = tar.TypeSymlink, f.content[2:]
		case strings.HasPrefix(f.content, "=>"):
			header.Typeflag, header.Linkname = tar.TypeLink, f.content[2:]
		default:
			header.Size = int64(len(f.content))
		}
		must(t, w.WriteHeader(header))
		_, err := w.Write([]byte(f.content[:header.Size]))
		must(t, err)
	}
	must(t, w.Close())
	return out.String()
}

func zipOf(t testing.TB, method uint16, files ...file) string {
	t.Helper()
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for _, f := range files {
		member, err := w.CreateHeader(&zip.FileHeader{Name: f.name, Method: method})
		must(t, err)
		_, err = member.Write([]byte(f.content))
		must(t, err)
	}
	must(t, w.Close())
	return out.String()
}

func gzipOf(t testing.TB, content string) string {
	t.Helper()
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, err := w.Write([]byte(content))
	must(t, err)
	must(t, w.Close())
	return out.String()
}

type packer func(files ...file) string

// packers returns each way to write an archive, by an extension for it.
func packers(t testing.TB) map[string]packer {
	return map[string]packer{
		".tar": func(files ...file) string { return tarOf(t, files...) },
		".TGZ": func(files ...file) string { return gzipOf(t, tarOf(t, files...)) },
		".zip": func(files ...file) string { return zipOf(t, zip.Deflate, files...) },
		".ZIP": func(files ...file) string { return zipOf(t, zip.Store, files...) },
	}
}

func list(t testing.TB, o Options, paths ...string) *Listing {
	t.Helper()
	l, err := List(t.Context(), paths, o)
	must(t, err)
	return l
}

// describe reads all of l, as "name label content suffix=content..." for each input.
func describe(t testing.TB, l *Listing) ([]string, error) {
	r := l.NewReader(t.Context())
	defer r.Close()
	var lines []string
	for i := range l.Len() {
		item, err := r.Next(i)
		if err != nil {
			return nil, err
		}
		content, err := item.Read(nil)
		if IsFatal(err) {
			return nil, err
		}
		line := fmt.Sprintf("%s %d %s", l.Name(i), l.Label(i), strings.TrimPrefix(string(content.Image), pngStart))
		if err != nil {
			line += "fails"
		}
		for _, m := range content.Extras {
			line += fmt.Sprintf(" %s=%s", m.Suffix, m.Data)
		}
		lines = append(lines, line)
	}
	return lines, nil
}

func expect(t *testing.T, l *Listing, classes string, want ...string) {
	t.Helper()
	got, err := describe(t, l)
	must(t, err)
	if !slices.Equal(got, want) || strings.Join(l.Classes, " ") != classes {
		t.Errorf("got  %q with classes %q\nwant %q with classes %q", got, l.Classes, want, classes)
	}
}

func expectWarnings(t *testing.T, l *Listing, want ...string) {
	t.Helper()
	if !slices.EqualFunc(l.Warnings, want, strings.Contains) {
		t.Errorf("warnings %q, want %q", l.Warnings, want)
	}
}

func expectNotes(t *testing.T, l *Listing, want ...string) {
	t.Helper()
	if !slices.EqualFunc(l.Notes, want, strings.Contains) {
		t.Errorf("notes %q, want %q", l.Notes, want)
	}
}
