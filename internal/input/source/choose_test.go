package source

import (
	"os"
	"slices"
	"strings"
	"testing"
)

// named returns files whose content is their name's last letter before the extension.
func named(names string) (files []file) {
	for name := range strings.FieldsSeq(names) {
		stem := withoutExtension(name)
		files = append(files, file{name, stem[len(stem)-1:]})
	}
	return files
}

// inEveryForm runs check with files as the folder "in", and as each kind of archive called "in".
func inEveryForm(t *testing.T, files []file, check func(t *testing.T)) {
	t.Run("folder", func(t *testing.T) {
		inFolder(t, below("in/", files)...)
		check(t)
	})
	for extension, pack := range packers(t) {
		t.Run(extension, func(t *testing.T) {
			inFolder(t, file{"in", pack(files...)})
			check(t)
		})
	}
}

func below(folder string, files []file) []file {
	files = slices.Clone(files)
	for i := range files {
		files[i].name = folder + files[i].name
	}
	return files
}

func write(t *testing.T, name, text string) string {
	must(t, os.WriteFile(name, []byte(text), 0o666))
	return name
}

func expectError(t *testing.T, o Options, want string) {
	t.Helper()
	if _, err := List(t.Context(), []string{"in"}, o); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

func TestChoosing(t *testing.T) {
	globs := strings.Fields
	inEveryForm(t, named("ant/1.jpg bee/2.jpg bee/3.png cow/4.png"), func(t *testing.T) {
		l := list(t, Options{Leave: globs("bee/*")}, "in")
		expect(t, l, "ant cow", "ant/1.jpg 0 1", "cow/4.png 1 4")
		expectWarnings(t, l)
		expect(t, list(t, Options{Take: globs("./bee/ cow"), Leave: globs("*.jpg")}, "in"), "bee cow", "bee/3.png 0 3", "cow/4.png 1 4")
		expect(t, list(t, Options{Take: globs("cow/**")}, "in"), "cow", "cow/4.png 0 4")

		// A class that merely has no such image keeps its number.
		l = list(t, Options{Take: globs("*.png"), Leave: globs("nothing")}, "in")
		expect(t, l, "ant bee cow", "bee/3.png 1 3", "cow/4.png 2 4")
		expectWarnings(t, l, `--exclude "nothing" matches nothing`)
		expectNotes(t, l, `"ant"`)
		l = list(t, Options{Only: write(t, "list", "cow/4\nbee/9\n")}, "in")
		expect(t, l, "ant bee cow", "cow/4.png 2 4")
		expectNotes(t, l, "1 line names no image")

		l = list(t, Options{Only: write(t, "list", "2.jpg\n"), Labels: write(t, "labels", "1 x\n2 y\n3 z\n")}, "in")
		expect(t, l, "x y z", "bee/2.jpg 1 2")
		expectWarnings(t, l)
		expectError(t, Options{Take: globs("fox/*")}, `no image in in is left after --include`)
		expectError(t, Options{Take: globs("[a")}, "is not a pattern")
		expectError(t, Options{Only: write(t, "list", "fox\n")}, "no line names any")
	})
}

func TestAListThatMarksItsImages(t *testing.T) {
	inFolder(t, below("in/", named("a.jpg b.jpg"))...)
	expectError(t, Options{Only: write(t, "list", "a -1\nb  1\n")}, `as "-1" and "1"`)
	expectError(t, Options{Only: write(t, "list", "id,split\na,train\nb,test\n")}, `as "train" and "test"`)
	for _, text := range []string{"a 0\nb 1\n", "a,val\nb,val\n"} {
		expectWarnings(t, list(t, Options{Only: write(t, "list", text)}, "in"))
	}
}

func TestOneSplitOfSeveral(t *testing.T) {
	inEveryForm(t, named("test/cat/0.jpg train/cat/0.jpg train/dog/1.jpg"), func(t *testing.T) {
		expectError(t, Options{NoLabels: true}, "rqmf compress in --include 'test/*' -o OUT-test")
		for _, o := range []Options{{Take: []string{"train/*"}}, {Leave: []string{"test"}}} {
			l := list(t, o, "in")
			expect(t, l, "cat dog", "train/cat/0.jpg 0 0", "train/dog/1.jpg 1 1")
			expectWarnings(t, l)
		}
		l := list(t, Options{NoLabels: true, Take: []string{"train", "test"}}, "in")
		expect(t, l, "", "test/cat/0.jpg -1 0", "train/cat/0.jpg -1 0", "train/dog/1.jpg -1 1")
		expectWarnings(t, l)
	})
}

func TestPatternsChooseArchivesInAFolder(t *testing.T) {
	inFolder(t, file{"in/a.tar", tarOf(t, named("1.jpg")...)}, file{"in/b.tar", tarOf(t, named("2.jpg")...)}, file{"in/cut.tar", "x"}, file{"in/logo.png", "L"})
	expect(t, list(t, Options{Take: []string{"[ab].tar"}, Leave: []string{"cut.tar"}}, "in"), "a b", "a/1.jpg 0 1", "b/2.jpg 1 2")
}

func TestGivenClasses(t *testing.T) {
	inEveryForm(t, named("10/1.jpg 2/2.jpg"), func(t *testing.T) {
		l := list(t, Options{ClassList: write(t, "list", "2\n7\n10\n")}, "in")
		expect(t, l, "2 7 10", "10/1.jpg 2 1", "2/2.jpg 0 2")
		expectWarnings(t, l)
		expect(t, list(t, Options{KnownClasses: []string{"x", "2"}}, "in"), "x 2 10", "10/1.jpg 2 1", "2/2.jpg 1 2")
		expect(t, list(t, Options{ClassList: write(t, "list", "cat\ndog\n"), Labels: write(t, "labels", "1.jpg 1\n2.jpg 0\n")}, "in"),
			"cat dog", "10/1.jpg 1 1", "2/2.jpg 0 2")
		expectError(t, Options{ClassList: write(t, "list", "2\n")}, `its class, "10", is not in list`)
		expectError(t, Options{LabelColumn: "kind"}, "--labels")
	})
	inFolder(t, file{"in/1 euro/1.jpg", "1"}, file{"in/2 cent/2.jpg", "2"})
	expect(t, list(t, Options{ClassList: write(t, "list", "2 cent\n1 euro\n")}, "in"), "2 cent 1 euro", "1 euro/1.jpg 1 1", "2 cent/2.jpg 0 2")
	inFolder(t, file{"dog/1.jpg", "1"})
	expect(t, list(t, Options{KnownClasses: []string{"cat", "dog"}}, "dog"), "cat dog", "1.jpg 1 1")
}

func TestTwoSpellingsAreOneClass(t *testing.T) {
	inEveryForm(t, named("the\u0301/1.jpg thf/2.jpg thé/3.jpg"), func(t *testing.T) {
		expect(t, list(t, Options{}, "in"), "thf thé", "the\u0301/1.jpg 1 1", "thf/2.jpg 0 2", "thé/3.jpg 1 3")
	})
}

func TestAClassLinkInAnArchiveIsReported(t *testing.T) {
	for _, target := range []string{"->/unmounted/ant", "->bee"} {
		inFolder(t, file{"in.tar", tarOf(t, file{"ant", target}, file{"bee/1.jpg", "1"}, file{"cow/2.jpg", "2"})})
		if _, err := List(t.Context(), []string{"in.tar"}, Options{}); err == nil || !strings.Contains(err.Error(), "--exclude ant") {
			t.Errorf("got %v", err)
		}
		expectWarnings(t, list(t, Options{Leave: []string{"ant"}}, "in.tar"))
	}
}

func TestPatternsMayStartInsideAWrapper(t *testing.T) {
	inFolder(t, file{"in", tarOf(t, named("set/v1/images/ant/1.jpg set/v1/images/bee/2.jpg set/v1/images/cow/3.jpg set/v1/masks/cow/3.png")...)})
	for _, start := range []string{"", "v1/", "set/v1/"} {
		l := list(t, Options{Keep: []string{start + "masks/*"}, Leave: []string{start + "images/ant/*"}}, "in")
		expect(t, l, "bee cow", "set/v1/images/bee/2.jpg 0 2", "set/v1/images/cow/3.jpg 1 3 masks.png=3")
		expectWarnings(t, l)
	}
}

func TestAPickyPatternLeavesTheRestOfItsFolder(t *testing.T) {
	inEveryForm(t, named("ant/1.jpg ant/2.jpg bee/3.jpg"), func(t *testing.T) {
		expect(t, list(t, Options{Leave: []string{"ant/[!1]*", "bee/?"}}, "in"), "ant bee", "ant/1.jpg 0 1", "bee/3.jpg 1 3")
		expect(t, list(t, Options{Leave: []string{"[!b]??"}}, "in"), "bee", "bee/3.jpg 0 3")
	})
}

func TestAnInputWithoutImagesIsReported(t *testing.T) {
	inFolder(t, named("ant/1.jpg in/2.rqmf in/notes.txt")...)
	expectWarnings(t, list(t, Options{}, "ant", "in"), "1 input has no images, such as in")
	expectError(t, Options{}, "to copy rqmf images")
}

func TestANamedTableCountsAsOneInTheInput(t *testing.T) {
	inFolder(t, append(named("in/1.jpg in/notes.txt"), file{"val.txt", "1.jpg 4"})...)
	if _, err := List(t.Context(), []string{"in", "val.txt"}, Options{}); err == nil || !strings.Contains(err.Error(), "--labels val.txt") {
		t.Errorf("got %v", err)
	}
	l := list(t, Options{Labels: "val.txt"}, "in", "val.txt")
	expect(t, l, "", "in/1.jpg 4 1")
	expectKept(t, l, "val.txt 1.jpg 4")
}
