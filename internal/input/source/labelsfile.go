package source

import (
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/rqmf/rqmf/internal/base/oserr"
	"github.com/rqmf/rqmf/internal/input/labels"
)

// readLabelsFile returns nothing for an empty path. The file may be a pipe.
func readLabelsFile(path string) (string, error) {
	if path == "" {
		return "", nil
	}
	file, err := os.Open(path)
	if err != nil {
		return "", fmt.Errorf("labels file %s: %w", path, oserr.Cause(err))
	}
	defer file.Close()

	// The start is enough to refuse an archive given by mistake.
	var text strings.Builder
	if _, err = io.CopyN(&text, file, headSize); err == nil && labels.IsText(text.String()) {
		if info, err := file.Stat(); err == nil {
			text.Grow(int(info.Size()))
		}
		_, err = io.Copy(&text, file)
	}
	if unlessEOF(err) != nil {
		return "", fmt.Errorf("labels file %s: %w", path, oserr.Cause(err))
	}
	return text.String(), nil
}

func (l *lister) labelFromFile(path, text string) error {
	assignment, err := labels.Assign(text, l.Listing)
	if err != nil {
		return fmt.Errorf("labels file %s: %w", path, err)
	}
	if assignment.Classes == nil && l.sampleLabels.Len() == 0 && l.labelFromFolders() {
		assignment.Classes = l.folderNames(assignment.Labels)
	}
	l.Classes = assignment.Classes
	for i, label := range assignment.Labels {
		l.entry(i).label = label
	}
	l.warnOfUnlabelled("no label in " + path)
	if assignment.Unused > 0 {
		l.warn("in %s, %s no image, such as %s", path, counted(assignment.Unused, "line names", "lines name"), assignment.FirstUnused)
	}
	return nil
}

// folderNames names the given class numbers after the inputs' class folders, if
// the two pair off exactly, as with Caffe's train.txt. Otherwise it returns nil.
func (l *lister) folderNames(numbers []int32) []string {
	names := make([]string, len(l.Classes))
	for i, number := range numbers {
		if number == Unlabelled {
			continue
		}
		if l.Label(i) == Unlabelled || int(number) >= len(names) {
			return nil
		}
		folder := l.Classes[l.Label(i)]
		if names[number] != "" && names[number] != folder {
			return nil
		}
		names[number] = folder
	}
	if !slices.Equal(slices.Sorted(slices.Values(names)), l.Classes) {
		return nil
	}
	return names
}
