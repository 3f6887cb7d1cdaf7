package study

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

func (s *runner) pathOf(ending string) string { return filepath.Join(s.Out, s.report.Study+ending) }

// save writes the study's file with this ending to its name.
func (s *runner) save(ending string, data []byte) error {
	s.report.Files = append(s.report.Files, s.pathOf(ending))
	if ending == ".csv" {
		header, _, _ := bytes.Cut(data, []byte("\n"))
		if !bytes.HasPrefix(s.earlier, header) {
			s.earlier = nil
		}
	}
	return s.write(s.pathOf(ending), data)
}

// write replaces a file only where an earlier run of the study has left its table.
func (s *runner) write(path string, data []byte) error {
	old, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if len(old) > 0 && len(s.earlier) == 0 && !bytes.Equal(old, data) {
		return fmt.Errorf("%s exists, and is not from an earlier run of this study; choose another OUT", path)
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return err
	}
	return os.WriteFile(path, data, 0o666)
}
