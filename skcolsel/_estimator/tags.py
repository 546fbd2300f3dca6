"""What estimators tell scikit-learn about themselves."""

from sklearn.utils import Tags, TransformerTags


class SparseTransformerTags:
    """For a transformer that takes sparse input and keeps float32."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.input_tags.sparse = True
        tags.transformer_tags = TransformerTags(preserves_dtype=["float64", "float32"])
        return tags


def describe_target(tags: Tags, task: object) -> None:
    """For a selector that needs a y of this kind."""
    is_counts = isinstance(task, str) and task == "counts"
    tags.target_tags.required, tags.target_tags.positive_only = True, is_counts
    tags.target_tags.multi_output = not is_counts
